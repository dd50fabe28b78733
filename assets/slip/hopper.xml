<!-- A spring-loaded inverted pendulum: 1 kg on a 1 m leg of 100 N/m. Scenes include this file. -->
<mujoco model="hopper">
  <include file="../studio.xml"/>
  <compiler angle="radian"/>
  <option timestep="0.002" integrator="implicitfast" cone="elliptic"/>
  <statistic extent="4"/>

  <default>
    <geom friction="1" solref="0.005 1" solimp="0.99 0.99 0.001"/>
  </default>

  <worldbody>
    <!-- The slides read as the position of the mass in the world. -->
    <body name="mass" pos="0 0 1.4">
      <joint name="x" type="slide" axis="1 0 0"/>
      <joint name="y" type="slide" axis="0 1 0"/>
      <joint name="z" type="slide" axis="0 0 1" ref="1.4"/>
      <geom name="mass" size="0.05" mass="1" material="shell"/>
      <body name="leg">
        <!-- A positive angle swings the toe towards +x or +y. -->
        <joint name="hip_x" axis="0 -1 0"/>
        <joint name="hip_y" axis="1 0 0"/>
        <joint name="leg" type="slide" axis="0 0 -1" stiffness="100"/>
        <geom name="toe" pos="0 0 -0.97" size="0.03" mass="0.02" material="rubber"/>
      </body>
    </body>
  </worldbody>

  <actuator>
    <velocity name="swing_x" joint="hip_x" kv="4" ctrlrange="-5 5"/>
    <velocity name="swing_y" joint="hip_y" kv="4" ctrlrange="-5 5"/>
    <motor name="thrust" joint="leg" ctrlrange="-30 30"/>
    <!-- Not an input: keeps the leg at its rest length in flight, as the paper assumes. -->
    <position name="leg_hold" joint="leg" kp="100" kv="4"/>
  </actuator>
</mujoco>
