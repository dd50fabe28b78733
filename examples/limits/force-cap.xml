<!-- The bundled arm, and a table of MuJoCo's default hardness. -->
<mujoco model="force-cap">
  <include file="../../assets/arm/arm.xml"/>
  <worldbody>
    <geom name="table" type="box" pos="0.6 0 0.1" size="0.25 0.4 0.1" conaffinity="1" rgba="0.93 0.9 0.8 1"/>
  </worldbody>
</mujoco>
