# A stop of a job, at a goal or at a charger. Times are by the job's clock.

int32 goal -1      # By index; -1 at a charger.
int32 charger -1   # By index; -1 at a goal.
float64 arrival    # [s]
float64 start      # [s]
float64 departure  # [s]
float64 slack      # How much later it could start [s]; inf if there is no limit.
float64 load       # On leaving.
float64 charge     # On leaving; NaN with no battery.
