<!-- A disc on two slides, in a pen that is open only at the back. -->
<mujoco model="trap">
  <option timestep="0.005"/>
  <worldbody>
    <geom type="plane" size="0 0 1" contype="0" conaffinity="0"/>
    <geom name="front" type="box" pos="0.6 0 0.1" size="0.04 0.6 0.1"/>
    <geom name="left" type="box" pos="0.1 0.6 0.1" size="0.54 0.04 0.1"/>
    <geom name="right" type="box" pos="0.1 -0.6 0.1" size="0.54 0.04 0.1"/>
    <body name="disc" pos="0 0 0.1">
      <joint name="x" type="slide" axis="1 0 0" damping="1"/>
      <joint name="y" type="slide" axis="0 1 0" damping="1"/>
      <geom name="disc" size="0.1" mass="1" rgba="0.95 0.33 0.13 1"/>
    </body>
  </worldbody>
  <actuator>
    <motor name="x" joint="x" ctrlrange="-10 10"/>
    <motor name="y" joint="y" ctrlrange="-10 10"/>
  </actuator>
</mujoco>
