<!-- A two-link arm over a table, with velocity servos and a round finger, and a free 0.2 kg block. -->
<mujoco model="push">
  <include file="../studio.xml"/>
  <compiler angle="radian"/>
  <option timestep="0.002" integrator="implicitfast"/>
  <statistic extent="1.2"/>

  <default>
    <geom contype="0" conaffinity="0" friction="0.5" rgba="0.93 0.94 0.96 1"/>
    <joint axis="0 0 1" armature="0.02"/>
    <velocity kv="10" ctrlrange="-1.5 1.5" forcerange="-10 10"/>
  </default>

  <worldbody>
    <geom name="table" type="plane" size="0 0 1" material="floor" conaffinity="1" rgba="0.5 0.5 0.5 1"/>
    <geom type="cylinder" pos="0 0 0.08" size="0.055 0.08" rgba="0.25 0.28 0.33 1"/>
    <body name="goal" mocap="true" pos="0.45 0.15 0">
      <geom type="cylinder" size="0.065 0.001" rgba="0.1 0.65 0.45 1"/>
    </body>
    <body name="upper" pos="0 0 0.19">
      <joint name="shoulder"/>
      <geom type="cylinder" size="0.05 0.03" rgba="0.2 0.42 0.72 1"/>
      <geom type="capsule" fromto="0 0 0 0.38 0 0" size="0.026"/>
      <body name="lower" pos="0.38 0 -0.05">
        <joint name="elbow"/>
        <geom type="cylinder" pos="0 0 0.025" size="0.036 0.055" rgba="0.2 0.42 0.72 1"/>
        <geom type="capsule" fromto="0 0 0 0.36 0 0" size="0.02"/>
        <geom name="finger" type="capsule" fromto="0.36 0 -0.02 0.36 0 -0.12" size="0.015" conaffinity="1"
              rgba="0.12 0.13 0.16 1"/>
      </body>
    </body>
    <body name="block" pos="0.45 -0.15 0.03">
      <freejoint name="block"/>
      <geom name="block" type="box" size="0.04 0.04 0.03" mass="0.2" contype="1" rgba="0.95 0.33 0.13 1"/>
    </body>
  </worldbody>

  <actuator>
    <velocity name="shoulder" joint="shoulder"/>
    <velocity name="elbow" joint="elbow"/>
  </actuator>
</mujoco>
