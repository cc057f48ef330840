# A part of a plan that one FollowPath of Nav2's drives in full.

nav_msgs/Path path   # It goes on beyond its aim by about as much as Nav2 stops short.
int32 goal -1        # The goal in which it ends, by index; -1 for none.
int32 charger -1     # The same for a charger.
bool stop            # Whether the vehicle must stop there. If not, send the next one at once.
float64 speed_limit  # The lowest that a rule sets along it [m/s]; 0 for none.
