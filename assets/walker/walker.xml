<!-- The spring-mass walker of Geyer, Seyfarth and Blickhan (2006), in the x-z plane:
     80 kg on two 1 m legs of 16 kN/m. -->
<mujoco model="walker">
  <include file="../studio.xml"/>
  <compiler angle="radian"/>
  <option timestep="0.001" integrator="implicitfast" cone="elliptic"/>
  <statistic extent="4"/>

  <default>
    <geom friction="1" solref="0.01 1" solimp="0.99 0.99 0.001" contype="1" conaffinity="0"/>
    <!-- A positive angle swings the foot forwards. -->
    <default class="hip"><joint axis="0 -1 0"/></default>
    <default class="leg"><joint type="slide" axis="0 0 -1" stiffness="16000" damping="200"/></default>
    <default class="foot"><geom pos="0 0 -0.96" size="0.04" mass="1" material="rubber"/></default>
  </default>

  <worldbody>
    <geom name="floor" type="plane" size="0 0 1" material="floor" conaffinity="1"/>
    <body name="mass" pos="0 0 1">
      <joint name="x" type="slide" axis="1 0 0"/>
      <joint name="z" type="slide" axis="0 0 1" ref="1"/>
      <geom name="mass" size="0.13" mass="80" material="shell"/>
      <site name="left_hip" pos="0 0.1 0" size="0.05" material="steel"/>
      <site name="right_hip" pos="0 -0.1 0" size="0.05" material="steel"/>
      <body name="left" pos="0 0.1 0">
        <joint name="left_hip" class="hip"/>
        <joint name="left_leg" class="leg"/>
        <geom name="left_foot" class="foot"/>
      </body>
      <body name="right" pos="0 -0.1 0">
        <joint name="right_hip" class="hip"/>
        <joint name="right_leg" class="leg"/>
        <geom name="right_foot" class="foot" rgba="0.2 0.42 0.72 1"/>
      </body>
    </body>
  </worldbody>

  <!-- A linkage from each hip to its leg's length. -->
  <tendon>
    <fixed name="left"><joint joint="left_leg" coef="1"/><joint joint="left_hip" coef="-0.35"/></fixed>
    <fixed name="right"><joint joint="right_leg" coef="1"/><joint joint="right_hip" coef="-0.35"/></fixed>
  </tendon>

  <actuator>
    <velocity name="left_swing" joint="left_hip" kv="20000" ctrlrange="-5 5"/>
    <velocity name="right_swing" joint="right_hip" kv="20000" ctrlrange="-5 5"/>
    <!-- Not inputs: a spring on the linkage, which the task engages while the foot is lifted. It
         stands for a knee: the leg is short while behind, and at full length by touchdown. -->
    <general name="left_knee" tendon="left" biastype="affine" biasprm="-8960 -64000 -1500"/>
    <general name="right_knee" tendon="right" biastype="affine" biasprm="-8960 -64000 -1500"/>
  </actuator>
</mujoco>
