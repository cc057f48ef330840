<!-- The planner and a fleet in PyBullet, which drives a mission. Each robot has a namespace. -->
<launch>
  <arg name="mission" default="$(find-pkg-share ptsp_planner)/worlds/lay-by.yaml"
       description="The mission file of a fleet, for its world, robots and goals."/>
  <arg name="namespace" default="" description="The fleet's namespace, which holds the robots'."/>
  <arg name="params_file" default="$(find-pkg-share ptsp_planner)/config/params.yaml"
       description="The nodes' parameters."/>
  <arg name="rviz" default="true" description="Start RViz with our layout."/>
  <arg name="on_start" default="drive" description="What to do with the mission: wait, plan or drive."/>

  <!-- It takes the arguments above. -->
  <include file="$(find-pkg-share ptsp_planner)/launch/demo.launch.xml"/>
</launch>
