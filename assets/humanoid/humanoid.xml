<!-- A humanoid of 1.6 m and 47 kg, with twenty motors. A control of 1 is a motor's greatest torque. -->
<mujoco model="humanoid">
  <include file="../studio.xml"/>
  <compiler angle="radian"/>
  <option timestep="0.002" integrator="implicitfast"/>
  <statistic extent="4"/>

  <default>
    <geom type="capsule" friction="0.9" material="shell"/>
    <joint axis="0 1 0" armature="0.05" damping="0.5"/>
    <motor ctrlrange="-1 1"/>
    <default class="hub"><geom type="cylinder" zaxis="0 1 0" contype="0" conaffinity="0" material="rubber"/></default>
    <default class="thigh"><geom fromto="0 0 -0.06 0 0 -0.34" size="0.055" mass="3.5"/></default>
    <default class="shin"><geom fromto="0 0 -0.05 0 0 -0.35" size="0.04" mass="1.8" material="steel"/></default>
    <default class="sole"><geom type="box" pos="0.03 0 -0.04" size="0.11 0.045 0.02" mass="0.5"/></default>
    <default class="arm"><geom fromto="0 0 -0.04 0 0 -0.24" size="0.036" mass="1"/></default>
    <default class="forearm"><geom fromto="0 0 0 0 0 -0.22" size="0.028" mass="0.6" material="steel"/></default>
    <default class="hand"><geom type="sphere" pos="0 0 -0.26" size="0.038" mass="0.3" material="rubber"/></default>
  </default>

  <worldbody>
    <geom name="floor" type="plane" size="0 0 1" material="floor"/>
    <body name="pelvis" pos="0 0 0.92">
      <freejoint name="root"/>
      <geom fromto="0 -0.04 0 0 0.04 0" size="0.08" mass="6" material="steel"/>
      <body name="torso" pos="0 0 0.08">
        <joint name="waist_yaw" axis="0 0 1" range="-0.8 0.8"/>
        <joint name="waist" range="-0.5 0.9"/>
        <geom name="belly" fromto="0 0 0.03 0 0 0.15" size="0.085" mass="5"/>
        <geom name="chest" fromto="0 -0.07 0.27 0 0.07 0.27" size="0.11" mass="11"/>
        <geom name="neck" class="hub" zaxis="0 0 1" pos="0 0 0.4" size="0.03 0.04" mass="0.3"/>
        <geom name="head" type="sphere" pos="0 0 0.51" size="0.09" mass="2"/>
        <geom name="visor" class="hub" type="capsule" pos="0.06 0 0.52" size="0.035 0.03" mass="0.1"/>
        <body name="left_arm" pos="0 0.21 0.33">
          <joint name="left_shoulder" range="-2.5 1.5"/>
          <joint name="left_shoulder_roll" axis="1 0 0" range="-0.1 2"/>
          <geom class="hub" size="0.048 0.035" mass="0.6"/><geom class="arm"/>
          <body name="left_forearm" pos="0 0 -0.26">
            <joint name="left_elbow" range="-2.3 0"/>
            <geom class="forearm"/><geom class="hand"/>
          </body>
        </body>
        <body name="right_arm" pos="0 -0.21 0.33">
          <joint name="right_shoulder" range="-2.5 1.5"/>
          <joint name="right_shoulder_roll" axis="-1 0 0" range="-0.1 2"/>
          <geom class="hub" size="0.048 0.035" mass="0.6"/><geom class="arm"/>
          <body name="right_forearm" pos="0 0 -0.26">
            <joint name="right_elbow" range="-2.3 0"/>
            <geom class="forearm"/><geom class="hand"/>
          </body>
        </body>
      </body>
      <body name="left_thigh" pos="0 0.09 -0.06">
        <joint name="left_hip_yaw" axis="0 0 1" range="-0.6 0.6"/>
        <joint name="left_hip_roll" axis="1 0 0" range="-0.6 0.6"/>
        <joint name="left_hip" range="-1.8 0.7"/>
        <geom class="hub" size="0.06 0.04" mass="2"/><geom class="thigh"/>
        <body name="left_shin" pos="0 0 -0.4">
          <joint name="left_knee" range="0 2.3"/>
          <geom class="hub" size="0.05 0.045" mass="0.8"/><geom class="shin"/>
          <body name="left_foot" pos="0 0 -0.4">
            <joint name="left_ankle" range="-1 0.8"/>
            <joint name="left_ankle_roll" axis="1 0 0" range="-0.5 0.5"/>
            <geom class="hub" size="0.033 0.035" mass="0.3"/><geom class="sole"/>
          </body>
        </body>
      </body>
      <body name="right_thigh" pos="0 -0.09 -0.06">
        <joint name="right_hip_yaw" axis="0 0 1" range="-0.6 0.6"/>
        <joint name="right_hip_roll" axis="1 0 0" range="-0.6 0.6"/>
        <joint name="right_hip" range="-1.8 0.7"/>
        <geom class="hub" size="0.06 0.04" mass="2"/><geom class="thigh"/>
        <body name="right_shin" pos="0 0 -0.4">
          <joint name="right_knee" range="0 2.3"/>
          <geom class="hub" size="0.05 0.045" mass="0.8"/><geom class="shin"/>
          <body name="right_foot" pos="0 0 -0.4">
            <joint name="right_ankle" range="-1 0.8"/>
            <joint name="right_ankle_roll" axis="1 0 0" range="-0.5 0.5"/>
            <geom class="hub" size="0.033 0.035" mass="0.3"/><geom class="sole"/>
          </body>
        </body>
      </body>
    </body>
  </worldbody>

  <actuator>
    <motor name="waist_yaw" joint="waist_yaw" gear="80"/>
    <motor name="waist" joint="waist" gear="120"/>
    <motor name="left_shoulder" joint="left_shoulder" gear="30"/>
    <motor name="left_shoulder_roll" joint="left_shoulder_roll" gear="30"/>
    <motor name="left_elbow" joint="left_elbow" gear="20"/>
    <motor name="right_shoulder" joint="right_shoulder" gear="30"/>
    <motor name="right_shoulder_roll" joint="right_shoulder_roll" gear="30"/>
    <motor name="right_elbow" joint="right_elbow" gear="20"/>
    <motor name="left_hip_yaw" joint="left_hip_yaw" gear="60"/>
    <motor name="left_hip_roll" joint="left_hip_roll" gear="120"/>
    <motor name="left_hip" joint="left_hip" gear="150"/>
    <motor name="left_knee" joint="left_knee" gear="180"/>
    <motor name="left_ankle" joint="left_ankle" gear="80"/>
    <motor name="left_ankle_roll" joint="left_ankle_roll" gear="40"/>
    <motor name="right_hip_yaw" joint="right_hip_yaw" gear="60"/>
    <motor name="right_hip_roll" joint="right_hip_roll" gear="120"/>
    <motor name="right_hip" joint="right_hip" gear="150"/>
    <motor name="right_knee" joint="right_knee" gear="180"/>
    <motor name="right_ankle" joint="right_ankle" gear="80"/>
    <motor name="right_ankle_roll" joint="right_ankle_roll" gear="40"/>
  </actuator>

  <keyframe>
    <key name="stand" qpos="0 0 0.8712 1 0 0 0  0 0  0 0.15 -0.5  0 0.15 -0.5  0 0 -0.35 0.7 -0.35 0  0 0 -0.35 0.7 -0.35 0"/>
  </keyframe>
</mujoco>
