# A warehouse robot on mecanum wheels, which also drives sideways.
model: omni
length: 1.0
width: 0.6
max_speed: 1.0
max_reverse_speed: 0.6
max_side_speed: 0.6
max_accel: 1.0
max_turn_rate: 1.5
max_turn_accel: 2.5
