# Verified trajectories of several vehicles. The fields mean what they do in a plan file.

std_msgs/Header header
string status            # solved, or partial if goals were skipped. Empty if there is no plan.

Plan[] plans             # One for each vehicle.
uint32[] passing_order   # Rows of four: vehicle, state, other, other_state.
uint32[] missed

float64 length           # Of all plans together [m].
float64 duration         # [s]
float64 lower_bound      # [m]
float64 least_clearance  # [m]
float64 planning_time    # [s]
float64 first_plan_time  # [s]
uint32 seed
uint32 iterations
