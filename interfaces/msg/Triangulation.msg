# The area that the middle of the vehicle can roam, cut into triangles.

std_msgs/Header header
string map_id        # Changes whenever the map, the vehicle or the mission does.
float64[] corners    # x0, y0, x1, y1, x2, y2 [m] of each triangle, anticlockwise.
uint32[] room_sizes  # The number of triangles in each connected part, in order.
