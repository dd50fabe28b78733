<!-- The quadruped, with a 5 cm step across its way. -->
<mujoco model="quadruped">
  <include file="flat.xml"/>
  <worldbody>
    <geom name="step" type="box" pos="1.7 0 0.025" size="0.5 10 0.025" conaffinity="1" rgba="0.93 0.9 0.8 1"/>
  </worldbody>
</mujoco>
