<mujoco model="slip-flat">
  <include file="hopper.xml"/>
  <worldbody>
    <geom name="floor" type="plane" size="0 0 1" material="floor"/>
  </worldbody>
</mujoco>
