<!-- The planner beside a running Nav2, which gives it the robot and the map, and drives its plans. -->
<launch>
  <arg name="nav2_params" default="$(find-pkg-share nav2_bringup)/params/nav2_params.yaml"
       description="The parameter file that Nav2 runs with."/>
  <arg name="mission" default="" description="A mission file, for its goals and rules."/>
  <arg name="costmap" default="global_costmap/costmap"
       description="The costmap to plan on. Empty: only the topic map."/>
  <arg name="follower" default="nav2" description="What drives a plan: nav2, or our own tracker."/>
  <arg name="cmd_vel" default="cmd_vel_smoothed"
       description="Where the tracker's commands go: by default into the collision monitor."/>
  <arg name="namespace" default="" description="The robot's namespace."/>
  <arg name="params_file" default="$(find-pkg-share ptsp_planner)/config/params.yaml"
       description="The nodes' parameters."/>
  <arg name="use_sim_time" default="false" description="Take the time from /clock."/>
  <arg name="rviz" default="false" description="Start RViz with our layout."/>
  <arg name="on_start" default="wait" description="What to do with the mission: wait, plan or drive."/>

  <!-- Nav2's own launch files have an argument map too, which must not reach ours. -->
  <group>
    <let name="map" value=""/>
    <set_parameter name="follow_map" value="true"/>
    <set_parameter name="costmap" value="'$(var costmap)'"/>
    <set_parameter name="follower" value="$(var follower)"/>
    <set_remap from="cmd_vel" to="$(var cmd_vel)"/>
    <include file="$(find-pkg-share ptsp_planner)/launch/planner.launch.xml"/>
  </group>
</launch>
