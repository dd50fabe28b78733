<!-- A double integrator in a plane. -->
<mujoco model="puck">
  <option timestep="0.005"/>
  <worldbody>
    <geom type="plane" size="1.2 1.2 0.1" contype="0" conaffinity="0"/>
    <body name="puck" pos="0 0 0.02">
      <joint name="x" type="slide" axis="1 0 0"/>
      <joint name="y" type="slide" axis="0 1 0"/>
      <geom type="cylinder" size="0.05 0.02" mass="1" rgba="0.95 0.33 0.13 1"/>
    </body>
  </worldbody>
  <actuator>
    <motor name="x" joint="x" ctrlrange="-5 5"/>
    <motor name="y" joint="y" ctrlrange="-5 5"/>
  </actuator>
</mujoco>
