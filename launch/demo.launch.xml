<!-- The planner and a vehicle in PyBullet, which drives a mission. -->
<launch>
  <arg name="mission" default="$(find-pkg-share ptsp_planner)/worlds/yard.yaml"
       description="A mission file, for its world, vehicle and goals."/>
  <arg name="map" default="" description="A ROS map file, in place of the mission's."/>
  <arg name="nav2_params" default="" description="Nav2's parameter file, for the vehicle."/>
  <arg name="namespace" default="" description="The robot's namespace."/>
  <arg name="params_file" default="$(find-pkg-share ptsp_planner)/config/params.yaml"
       description="The nodes' parameters."/>
  <arg name="use_sim_time" default="true" description="Take the time from the simulator's /clock."/>
  <arg name="rviz" default="true" description="Start RViz with our layout."/>
  <arg name="on_start" default="drive" description="What to do with the mission: wait, plan or drive."/>

  <!-- It takes the arguments above. -->
  <include file="$(find-pkg-share ptsp_planner)/launch/planner.launch.xml"/>

  <group>
    <push_ros_namespace namespace="$(var namespace)"/>
    <set_remap from="/tf" to="tf"/>
    <node pkg="ptsp_planner" exec="vehicle_node" name="ptsp_vehicle" output="screen">
      <param from="$(var params_file)"/>
    </node>
  </group>
</launch>
