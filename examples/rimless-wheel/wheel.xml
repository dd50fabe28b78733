<!-- A wheel of eight spokes, seen from the foot of the one that it stands on. There are no contacts:
     the task file says what happens when the next spoke lands. -->
<mujoco model="rimless-wheel">
  <option timestep="0.001"/>
  <default><geom type="capsule" size="0.012" mass="0" contype="0" conaffinity="0"/></default>
  <worldbody>
    <light pos="0 -2 4"/>
    <geom type="plane" size="3 1 1" rgba="0.75 0.78 0.83 1"/>
    <body name="wheel">
      <joint name="lean" axis="0 1 0"/>
      <geom name="hub" type="sphere" pos="0 0 1" size="0.08" mass="1" rgba="0.95 0.33 0.13 1"/>
      <geom fromto="0 0 0 0 0 2"/>
      <geom fromto="-1 0 1 1 0 1"/>
      <geom fromto="-0.7071 0 0.2929 0.7071 0 1.7071"/>
      <geom fromto="0.7071 0 0.2929 -0.7071 0 1.7071"/>
    </body>
  </worldbody>
  <actuator>
    <motor name="ankle" joint="lean" ctrlrange="-3 3"/>
  </actuator>
</mujoco>
