<!-- A 1 kg mass that moves up and down only. Its control is an acceleration. -->
<mujoco model="bounce">
  <include file="../studio.xml"/>
  <option timestep="0.00002" integrator="implicitfast"/>

  <default>
    <!-- An undamped spring that stands for the paper's instant reflection: a bounce takes 0.6 ms. -->
    <geom condim="1" solref="-25000000 0" solimp="0.9999 0.9999 0.001"/>
  </default>

  <worldbody>
    <geom name="floor" type="plane" pos="0 0 -0.06" size="0 0 1" material="floor"/>
    <body name="mass">
      <joint name="z" type="slide" axis="0 0 1"/>
      <geom name="mass" size="0.06" mass="1" material="shell"/>
    </body>
  </worldbody>

  <actuator>
    <motor name="az" joint="z" ctrlrange="-5 5"/>
  </actuator>
</mujoco>
