"""What a user would build from LKH and OMPL. It handles goals that are discs, without groups."""

from ompl import util

util.setLogLevel(util.LOG_NONE)
