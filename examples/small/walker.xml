<!-- A planar biped of 1.7 m, with six motors. -->
<mujoco model="walker">
  <option timestep="0.0025"/>
  <default>
    <joint axis="0 -1 0" damping="0.1" armature="0.01"/>
    <geom type="capsule" contype="1" conaffinity="0" friction="0.8"/>
    <motor ctrlrange="-1 1"/>
  </default>
  <worldbody>
    <geom name="floor" type="plane" size="0 0 1" conaffinity="1"/>
    <body name="torso" pos="0 0 1.3">
      <joint name="x" type="slide" axis="1 0 0" damping="0" armature="0"/>
      <joint name="z" type="slide" axis="0 0 1" damping="0" armature="0"/>
      <joint name="pitch" axis="0 1 0" damping="0" armature="0"/>
      <geom size="0.07 0.3" rgba="0.95 0.33 0.13 1"/>
      <body name="right_thigh" pos="0 -0.05 -0.3">
        <joint name="right_hip" range="-20 100"/><geom pos="0 0 -0.225" size="0.05 0.225"/>
        <body name="right_shin" pos="0 0 -0.45">
          <joint name="right_knee" range="-150 0"/><geom pos="0 0 -0.25" size="0.04 0.25"/>
          <body name="right_foot" pos="0 0 -0.5">
            <joint name="right_ankle" range="-45 45"/><geom fromto="-0.04 0 0 0.16 0 0" size="0.05"/>
          </body>
        </body>
      </body>
      <body name="left_thigh" pos="0 0.05 -0.3">
        <joint name="left_hip" range="-20 100"/><geom pos="0 0 -0.225" size="0.05 0.225"/>
        <body name="left_shin" pos="0 0 -0.45">
          <joint name="left_knee" range="-150 0"/><geom pos="0 0 -0.25" size="0.04 0.25"/>
          <body name="left_foot" pos="0 0 -0.5">
            <joint name="left_ankle" range="-45 45"/><geom fromto="-0.04 0 0 0.16 0 0" size="0.05"/>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor name="right_hip" joint="right_hip" gear="100"/>
    <motor name="right_knee" joint="right_knee" gear="50"/>
    <motor name="right_ankle" joint="right_ankle" gear="20"/>
    <motor name="left_hip" joint="left_hip" gear="100"/>
    <motor name="left_knee" joint="left_knee" gear="50"/>
    <motor name="left_ankle" joint="left_ankle" gear="20"/>
  </actuator>
</mujoco>
