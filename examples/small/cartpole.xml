<!-- A pole of 1 m on a cart of 1 kg. It is upright at an angle of zero. -->
<mujoco model="cartpole">
  <option timestep="0.005"/>
  <default><geom contype="0" conaffinity="0"/></default>
  <worldbody>
    <geom name="rail" type="capsule" fromto="-2.6 0 2.1 2.6 0 2.1" size="0.015"/>
    <body name="cart" pos="0 0 2.1">
      <joint name="slide" type="slide" axis="1 0 0" range="-2.4 2.4"/>
      <geom type="box" size="0.15 0.08 0.06" mass="1"/>
      <body name="pole">
        <joint name="hinge" axis="0 1 0"/>
        <geom type="capsule" fromto="0 0 0 0 0 1" size="0.02" mass="0.2" rgba="0.95 0.33 0.13 1"/>
      </body>
    </body>
  </worldbody>
  <actuator><motor name="push" joint="slide" ctrlrange="-15 15"/></actuator>
</mujoco>
