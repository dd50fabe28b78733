<!-- The cart may go anywhere, at up to 25 m/s². -->
<mujoco model="cartpole">
  <include file="cartpole.xml"/>

  <worldbody>
    <geom name="rail" type="cylinder" fromto="-400 0 0 400 0 0" size="0.03" material="steel"/>
  </worldbody>

  <actuator>
    <motor name="acceleration" joint="cart" ctrlrange="-25 25"/>
  </actuator>
</mujoco>
