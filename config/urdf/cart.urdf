<?xml version="1.0"?>
<!-- An example of a vehicle of your own: a rear-driven cart with the size of the preset car. -->
<robot name="cart">
  <material name="paint"><color rgba="0.1 0.5 0.45 1"/></material>
  <material name="rubber"><color rgba="0.1 0.1 0.1 1"/></material>

  <link name="chassis">
    <inertial>
      <mass value="30"/>
      <inertia ixx="0.5" iyy="3.7" izz="4" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="0 0 0.08"/><geometry><box size="1.2 0.4 0.16"/></geometry><material name="paint"/></visual>
    <collision><origin xyz="0 0 0.08"/><geometry><box size="1.2 0.4 0.16"/></geometry></collision>
  </link>

  <link name="rear_left">
    <inertial>
      <origin rpy="1.5708 0 0"/>
      <mass value="1"/>
      <inertia ixx="0.004" iyy="0.004" izz="0.007" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.12" length="0.08"/></geometry><material name="rubber"/></visual>
    <collision><origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.12" length="0.08"/></geometry></collision>
  </link>
  <joint name="rear_left" type="continuous">
    <parent link="chassis"/><child link="rear_left"/>
    <origin xyz="-0.4 0.25 0"/><axis xyz="0 1 0"/>
  </joint>

  <link name="steer_left">
    <inertial>
      <mass value="0.5"/>
      <inertia ixx="0.002" iyy="0.002" izz="0.002" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="steer_left" type="revolute">
    <parent link="chassis"/><child link="steer_left"/>
    <origin xyz="0.4 0.25 0"/><axis xyz="0 0 1"/>
    <limit lower="-1" upper="1" effort="100" velocity="3"/>
  </joint>

  <link name="front_left">
    <inertial>
      <origin rpy="1.5708 0 0"/>
      <mass value="1"/>
      <inertia ixx="0.004" iyy="0.004" izz="0.007" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.12" length="0.08"/></geometry><material name="rubber"/></visual>
    <collision><origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.12" length="0.08"/></geometry></collision>
  </link>
  <joint name="front_left" type="continuous">
    <parent link="steer_left"/><child link="front_left"/>
    <origin xyz="0 0 0"/><axis xyz="0 1 0"/>
  </joint>

  <link name="rear_right">
    <inertial>
      <origin rpy="1.5708 0 0"/>
      <mass value="1"/>
      <inertia ixx="0.004" iyy="0.004" izz="0.007" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.12" length="0.08"/></geometry><material name="rubber"/></visual>
    <collision><origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.12" length="0.08"/></geometry></collision>
  </link>
  <joint name="rear_right" type="continuous">
    <parent link="chassis"/><child link="rear_right"/>
    <origin xyz="-0.4 -0.25 0"/><axis xyz="0 1 0"/>
  </joint>

  <link name="steer_right">
    <inertial>
      <mass value="0.5"/>
      <inertia ixx="0.002" iyy="0.002" izz="0.002" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="steer_right" type="revolute">
    <parent link="chassis"/><child link="steer_right"/>
    <origin xyz="0.4 -0.25 0"/><axis xyz="0 0 1"/>
    <limit lower="-1" upper="1" effort="100" velocity="3"/>
  </joint>

  <link name="front_right">
    <inertial>
      <origin rpy="1.5708 0 0"/>
      <mass value="1"/>
      <inertia ixx="0.004" iyy="0.004" izz="0.007" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.12" length="0.08"/></geometry><material name="rubber"/></visual>
    <collision><origin rpy="1.5708 0 0"/><geometry><cylinder radius="0.12" length="0.08"/></geometry></collision>
  </link>
  <joint name="front_right" type="continuous">
    <parent link="steer_right"/><child link="front_right"/>
    <origin xyz="0 0 0"/><axis xyz="0 1 0"/>
  </joint>
</robot>
