<!-- A 1 kg ball in the x-z plane. Its two controls are accelerations, and it cannot push upwards. -->
<mujoco model="ball">
  <include file="../studio.xml"/>
  <option timestep="0.0005" integrator="implicitfast"/>

  <default>
    <!-- A frictionless, undamped spring: the bounce takes 10 ms and keeps its energy. -->
    <geom condim="1" solref="-100000 0" solimp="0.9999 0.9999 0.001"/>
  </default>

  <worldbody>
    <geom name="floor" type="plane" pos="0 0 -0.06" size="0 0 1" material="floor"/>
    <site name="goal" type="cylinder" pos="1 0 -0.06" size="0.12 0.002" material="marker"/>
    <body name="ball">
      <joint name="x" type="slide" axis="1 0 0"/>
      <joint name="z" type="slide" axis="0 0 1"/>
      <geom name="ball" size="0.06" mass="1" material="shell"/>
    </body>
  </worldbody>

  <actuator>
    <motor name="ax" joint="x" ctrlrange="-10 10"/>
    <motor name="az" joint="z" ctrlrange="-10 0"/>
  </actuator>
</mujoco>
