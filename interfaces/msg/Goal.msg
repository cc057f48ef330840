# A region that the vehicle must enter.

geometry_msgs/PoseStamped pose  # The middle of a disc. An empty frame_id means the map's frame.
float64 radius 0.25             # [m]
Ring[] polygon                  # In place of the disc: an outline, and then any holes.

string name                     # Appears in messages and in RViz.
string group                    # Of the goals that share a group, one suffices.

bool use_heading                # Whether the pose's orientation binds.
float64 heading_tolerance 0.2   # [rad]
bool use_max_speed
float64 max_speed               # [m/s]; 0 is a full stop.

float64[] trailer_headings      # Of the first trailers [rad], within the tolerance too.
float64 approach                # The last metres are driven at the heading; in reverse if negative.

# The rest is for jobs, and means what it does in a mission file.
float64 dwell -1                # [s]; -1 for none.
bool use_window
float64 opens                   # [s]
float64 closes                  # [s]; inf for never.
string[] after
string pickup
float64 load -1                 # -1: 1 with a pickup, and else none.
float64 prize                   # 0 for a goal that is required.
bool look_at                    # Whether the pose is a point to look at, in place of a region.
float64 min_range               # [m]
float64 max_range               # [m]
float64 field_of_view           # [rad]; 0 for all round.
float64 camera_heading          # [rad]
string status                   # done or dropped; empty for a goal that is still to do.
string[] vehicles               # In a fleet, the robots that may serve it; empty for any.
