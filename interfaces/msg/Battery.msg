# A battery, in any unit of charge. The fields mean what they do in a mission file.

float64 capacity     # 0: no battery is given.
float64 charge -1    # At the start; -1 for full.
float64 reserve
float64 per_metre
float64 per_second
