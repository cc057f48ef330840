# A verified trajectory. The fields mean what they do in a plan file.

std_msgs/Header header
string status            # solved, or partial if goals were skipped. Empty if there is no plan.

float64 dt               # State k holds at k * dt [s], and control k from then until the next.
uint32 state_size
float64[] states         # Row by row. Each begins with x [m], y [m], heading [rad], speed [m/s].
uint32 control_size
float64[] controls       # Row by row; one row fewer.

uint32[] order           # The goals reached, by index.
uint32[] visits          # For each of those, the state that reaches it.
uint32[] missed

float64 length           # [m]
float64 duration         # [s]
float64 lower_bound      # No plan is shorter than this [m].
float64 least_clearance  # [m]
float64 planning_time    # [s]
float64 first_plan_time  # [s]
uint32 seed
uint32 iterations

bool is_job              # If false, the next three are empty.
ScheduledStop[] schedule
uint32[] left_out        # The optional goals that are not served.
float64 prize

float64 duration_bound   # With the objective time, no plan is quicker than this [s]. Else 0.
