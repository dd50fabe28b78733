<!-- The bundled quadruped, whose back is 38 cm high, and a ceiling that slopes down to 33 cm.
     The ceiling is only drawn: nothing but the controller keeps the robot under it. -->
<mujoco model="low-ceiling">
  <include file="../../assets/quadruped/flat.xml"/>
  <worldbody>
    <body name="ceiling">
      <geom type="box" pos="1 0 0.41" euler="0 0.1194 0" size="0.5036 1 0.02" rgba="0.85 0.1 0.2 0.3"/>
      <geom type="box" pos="2.498 0 0.35" size="1 1 0.02" rgba="0.85 0.1 0.2 0.3"/>
    </body>
  </worldbody>
</mujoco>
