<!-- The planner's four nodes. Given no file, they follow the map of a Nav2 or SLAM beside them. -->
<launch>
  <arg name="mission" default="" description="A mission file, for its world, vehicle and goals."/>
  <arg name="map" default="" description="A ROS map file. With no file, the topic map is followed."/>
  <arg name="nav2_params" default="" description="Nav2's parameter file, for the vehicle."/>
  <arg name="namespace" default="" description="The robot's namespace."/>
  <arg name="params_file" default="$(find-pkg-share ptsp_planner)/config/params.yaml"
       description="The nodes' parameters."/>
  <arg name="use_sim_time" default="false" description="Take the time from /clock."/>
  <arg name="rviz" default="false" description="Start RViz with our layout."/>
  <arg name="on_start" default="wait" description="What to do with the mission: wait, plan or drive."/>

  <group>
    <push_ros_namespace namespace="$(var namespace)"/>
    <set_parameter name="use_sim_time" value="$(var use_sim_time)"/>
    <!-- As in Nav2, each namespace has transforms of its own. -->
    <set_remap from="/tf" to="tf"/>
    <set_remap from="/tf_static" to="tf_static"/>

    <node pkg="ptsp_planner" exec="map_node" name="ptsp_map" output="screen">
      <param name="mission" value="$(var mission)" type="str"/>
      <param name="map" value="$(var map)" type="str"/>
      <param name="nav2_params" value="$(var nav2_params)" type="str"/>
      <param from="$(var params_file)"/>
    </node>
    <node pkg="ptsp_planner" exec="paths_node" name="ptsp_paths" output="screen">
      <param from="$(var params_file)"/>
    </node>
    <node pkg="ptsp_planner" exec="tour_node" name="ptsp_tour" output="screen">
      <param from="$(var params_file)"/>
    </node>
    <node pkg="ptsp_planner" exec="motion_node" name="ptsp_motion" output="screen">
      <param name="on_start" value="$(var on_start)" type="str"/>
      <param name="nav2_params" value="$(var nav2_params)" type="str"/>
      <param from="$(var params_file)"/>
    </node>
    <node pkg="ptsp_planner" exec="view_node" name="ptsp_view" output="screen" if="$(var rviz)"/>
  </group>
</launch>
