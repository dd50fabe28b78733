<!-- A two-link finger above a paddle that turns on a hinge with some friction. -->
<mujoco model="finger">
  <option timestep="0.005" gravity="0 0 0"/>
  <default>
    <joint axis="0 1 0" damping="1"/>
    <geom type="capsule" friction="0.7"/>
  </default>
  <worldbody>
    <body name="upper" pos="-0.2 0 0.4">
      <joint name="knuckle" range="-110 110"/>
      <geom fromto="0 0 0 0.17 0 0" size="0.03" contype="0" conaffinity="0"/>
      <body name="lower" pos="0.18 0 0">
        <joint name="middle" range="-110 110"/>
        <geom fromto="0 0 0 0.19 0 0" size="0.028"/>
        <site name="tip" pos="0.19 0 0"/>
      </body>
    </body>
    <body name="paddle" pos="0.2 0 0.4">
      <joint name="spin" damping="0.01" frictionloss="0.02"/>
      <geom fromto="0 0 -0.1 0 0 0.1" size="0.035" rgba="0.95 0.33 0.13 1"/>
    </body>
  </worldbody>
  <actuator>
    <motor name="knuckle" joint="knuckle" gear="20" ctrlrange="-1 1"/>
    <motor name="middle" joint="middle" gear="10" ctrlrange="-1 1"/>
  </actuator>
</mujoco>
