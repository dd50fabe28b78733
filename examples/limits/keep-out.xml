<!-- The bundled arm, and a zone that is only drawn: nothing but the controller keeps the arm out. -->
<mujoco model="keep-out">
  <include file="../../assets/arm/arm.xml"/>
  <worldbody>
    <geom name="zone" type="sphere" pos="0.5 0.2 0.3" size="0.15" rgba="0.85 0.1 0.2 0.3"/>
  </worldbody>
</mujoco>
