<mujoco model="slip-stairs">
  <include file="hopper.xml"/>
  <worldbody>
    <geom name="floor" type="plane" size="0 0 1"/>
    <geom name="step1" type="box" pos="15.7 13 0.25" size="15 17 0.25"/>
    <geom name="step2" type="box" pos="16.05 13 0.75" size="14.65 17 0.25"/>
    <geom name="step3" type="box" pos="16.4 13 1.25" size="14.3 17 0.25"/>
    <geom name="landing" type="box" pos="16.75 13 1.75" size="13.95 17 0.25"/>
  </worldbody>
</mujoco>
