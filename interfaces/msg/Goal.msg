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
