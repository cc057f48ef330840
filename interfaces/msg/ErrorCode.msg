# The values of error_code in every result. Those below 320 mean what they do in Nav2.

uint16 NONE=0
uint16 FAILED_TO_MAKE_PROGRESS=105  # The vehicle was driven, and did not get to every goal.
uint16 UNKNOWN=300                  # A fault in the node. Its log has the details.
uint16 INVALID_PLANNER=301          # No solver has that name.
uint16 TF_ERROR=302                 # No transform leads from the map to a pose's frame.
uint16 START_OUTSIDE_MAP=303
uint16 GOAL_OUTSIDE_MAP=304
uint16 START_OCCUPIED=305
uint16 GOAL_OCCUPIED=306
uint16 TIMEOUT=307                  # No plan within the limits, or no answer in time.
uint16 NO_VALID_PATH=308            # A goal is free, but no way leads there.
uint16 NO_VIAPOINTS_GIVEN=309       # There are no goals.
uint16 INVALID_REQUEST=320          # A number, a quaternion or a file is wrong.
uint16 NO_MAP=321
uint16 NO_POSE=322                  # The robot's pose is not known, or has stopped coming.
uint16 NODE_ABSENT=323              # A node that is needed does not run, or nobody hears cmd_vel.
uint16 NODE_LOST=324                # It ended before it answered.
uint16 CANCELED=325
uint16 INFEASIBLE=326               # A job is proven impossible. The message says why.
