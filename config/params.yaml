# Every parameter of the nodes, at its default. Copy this file, and pass the copy as params_file
# to a launch file or as --params to `ptsp ros`. Parameters are read once, at the start.
# Those that are commented out are also set by the launch files, and would override those.

/**:
  ros__parameters:
    models: ""             # A Python file that defines your own vehicles.
    patience: 10.0         # How long to wait for another node to appear [s].
    answer_timeout: 120.0  # How long to wait for its answer [s].
    stamped_cmd_vel: false # Whether cmd_vel is always a TwistStamped. If false, a drive sends the type that is subscribed.
    base_frame: ""         # The robot's frame. Empty: that of its odometry, or else base_link.
    odom_timeout: 1.0      # The robot's pose counts as lost after this long [s]. In a fleet it then drops out.
    transform_timeout: 3.0 # Other transforms count as lost after this long [s].
    # nav2_params: ""      # Nav2's parameter file, for the vehicle, the inflation, the filters and the goal tolerance.

/**/ptsp_map:
  ros__parameters:
    # mission: ""          # A mission file, for its world, vehicle and goals.
    # map: ""              # A ROS map file, in place of the mission's.
    # follow_map: false    # Follow the topic map even if a file is given.
    # costmap: ""          # The topic of a costmap, which takes the place of the map once it has come.
    vehicle: ""            # A preset, or a YAML file with a key vehicle. Empty: the mission's, or turtlebot3.
    clearance: ""          # How far to keep from obstacles [m]. Empty: the mission's, or 0.1; with a costmap 0.05.
    preferred_clearance: "" # The same where there is room [m]; 0 for none. Empty: the mission's, or by the vehicle.
    keepout_mask: ""       # The YAML file of Nav2's keep-out mask. Empty: the mission's, or Nav2's topic.
    speed_mask: ""         # The YAML file of Nav2's speed mask. Empty: the mission's, or Nav2's topic.
    frame: map             # The frame of a map from a file.
    free_thresh: 0.25      # The cells of the topic map are free up to this occupancy.

/**/ptsp_tour:
  ros__parameters:
    at_once: 4             # How many requests are worked on side by side.

/**/ptsp_motion:
  ros__parameters:
    # on_start: wait       # What to do with the map node's first mission: wait, plan or drive.
    # follower: tracker    # What drives a plan, unless its request says: tracker or nav2.
    workers: 1             # The threads that improve a plan.
    method: auto           # How to find a first plan: auto, or always by the motion tree: tree.
    warm_up: true          # Load all compiled code at the start. If false, the first requests do that.
    click_radius: 0.25     # The radius of a goal clicked in RViz [m].
    click_return: false    # Whether a clicked tour returns to its start.
    latency: 0.05          # How long the robot takes to act on a command [s].
    stray: ""              # Plan again at this tracking error [m]. Empty: as `ptsp simulate` does; for Nav2, 1 or more.
    nav2_fallback: true    # Use NavigateToPose where FollowPath has failed twice.
    blocked_timeout: 5.0   # How long a drive waits for a way that has closed to open again [s].
    skip_unreachable: false # Whether every request goes on without the goals that cannot be reached.
    client_timeout: ""     # End a drive whose client has been gone for this long [s]. Empty: it goes on.

/**/ptsp_controller:
  ros__parameters:
    # controller: ""       # A mission's file from `ptsp synthesize`.
    # on_start: wait       # Whether to wait for a request, or to drive the route once: wait or drive.
    frame: map             # The frame of the mission's map.

/**/ptsp_vehicle:
  ros__parameters:
    start: ""              # Where it sets out, as [x, y, heading]. Empty: the mission's start, or the origin.
    real_time_factor: 1.0  # Simulated seconds in each real one.
    command_timeout: 0.5   # It brakes this long after the last command [s].
    odom_frame: odom       # The frame between the map's and the vehicle's.
    base_frame: base_link  # The vehicle's frame.

/**/ptsp_ship:
  ros__parameters:
    # board: ""            # A map of the ship game. Empty: an example.
    # route: ""            # A route file. Empty: plan one.
    # multi: false         # Whether it is the multi-objective game.
    tick_rate: 50.0        # The ticks that are shown in a second.
