<!-- At up to 4.8 m/s². The bumpers show where the cart's centre is at ±2 m, and stop nothing. -->
<mujoco model="cartpole-track">
  <include file="cartpole.xml"/>

  <worldbody>
    <geom name="rail" type="cylinder" fromto="-2.5 0 0 2.5 0 0" size="0.03" material="steel"/>
    <geom type="box" pos="-2.5 0 -1.15" size="0.06 0.08 1.25" material="steel"/>
    <geom type="box" pos="2.5 0 -1.15" size="0.06 0.08 1.25" material="steel"/>
    <geom type="cylinder" fromto="-2.45 0 0 -2.3 0 0" size="0.08" material="marker"/>
    <geom type="cylinder" fromto="2.45 0 0 2.3 0 0" size="0.08" material="marker"/>
  </worldbody>

  <actuator>
    <motor name="acceleration" joint="cart" ctrlrange="-4.8 4.8"/>
  </actuator>
</mujoco>
