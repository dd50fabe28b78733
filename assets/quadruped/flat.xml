<!-- An 11 kg quadruped with twelve position servos of up to 25 N·m, on a flat floor. -->
<mujoco model="quadruped">
  <include file="../studio.xml"/>
  <compiler angle="radian"/>
  <option timestep="0.002" integrator="implicitfast"/>
  <statistic extent="3"/>

  <default>
    <geom contype="0" conaffinity="0" friction="0.8"/>
    <joint axis="0 1 0" armature="0.02" damping="0.3"/>
    <position kp="50" kv="1.5" forcerange="-25 25" inheritrange="1"/>
    <default class="roll"><joint axis="1 0 0" range="-0.4 0.4"/></default>
    <default class="hip"><joint range="-0.1 1.5"/></default>
    <default class="knee"><joint range="-2.3 -0.6"/></default>
    <default class="motor"><geom type="cylinder" size="0.045 0.028" zaxis="0 1 0" mass="0.7" material="rubber"/></default>
    <default class="thigh"><geom type="capsule" fromto="0 0 0 0 0 -0.2" size="0.021" mass="0.4" material="steel"/></default>
    <default class="shin"><geom type="capsule" fromto="0 0 0 0 0 -0.2" size="0.012" mass="0.12" contype="1" material="steel"/></default>
    <site size="0.03" group="4"/>
    <default class="foot"><geom pos="0 0 -0.2" size="0.025" mass="0.05" contype="1" material="rubber"/></default>
  </default>

  <worldbody>
    <geom name="floor" type="plane" size="0 0 1" material="floor" conaffinity="1"/>
    <body name="trunk" pos="0 0 0.335">
      <freejoint name="root"/>
      <geom name="trunk" type="box" size="0.25 0.08 0.05" mass="6" contype="1" material="shell"/>
      <site name="imu"/>
      <body name="front_left_thigh" pos="0.2 0.11 0">
        <joint name="front_left_roll" class="roll"/><joint name="front_left_hip" class="hip"/>
        <geom class="motor"/><geom class="thigh"/>
        <body name="front_left_shin" pos="0 0 -0.2">
          <joint name="front_left_knee" class="knee"/>
          <geom class="shin"/><geom name="front_left_foot" class="foot"/>
          <site name="front_left_sole" pos="0 0 -0.2"/>
        </body>
      </body>
      <body name="front_right_thigh" pos="0.2 -0.11 0">
        <joint name="front_right_roll" class="roll"/><joint name="front_right_hip" class="hip"/>
        <geom class="motor"/><geom class="thigh"/>
        <body name="front_right_shin" pos="0 0 -0.2">
          <joint name="front_right_knee" class="knee"/>
          <geom class="shin"/><geom name="front_right_foot" class="foot"/>
          <site name="front_right_sole" pos="0 0 -0.2"/>
        </body>
      </body>
      <body name="rear_left_thigh" pos="-0.2 0.11 0">
        <joint name="rear_left_roll" class="roll"/><joint name="rear_left_hip" class="hip"/>
        <geom class="motor"/><geom class="thigh"/>
        <body name="rear_left_shin" pos="0 0 -0.2">
          <joint name="rear_left_knee" class="knee"/>
          <geom class="shin"/><geom name="rear_left_foot" class="foot"/>
          <site name="rear_left_sole" pos="0 0 -0.2"/>
        </body>
      </body>
      <body name="rear_right_thigh" pos="-0.2 -0.11 0">
        <joint name="rear_right_roll" class="roll"/><joint name="rear_right_hip" class="hip"/>
        <geom class="motor"/><geom class="thigh"/>
        <body name="rear_right_shin" pos="0 0 -0.2">
          <joint name="rear_right_knee" class="knee"/>
          <geom class="shin"/><geom name="rear_right_foot" class="foot"/>
          <site name="rear_right_sole" pos="0 0 -0.2"/>
        </body>
      </body>
    </body>
  </worldbody>

  <actuator>
    <position name="front_left_roll" joint="front_left_roll"/>
    <position name="front_left_hip" joint="front_left_hip"/>
    <position name="front_left_knee" joint="front_left_knee"/>
    <position name="front_right_roll" joint="front_right_roll"/>
    <position name="front_right_hip" joint="front_right_hip"/>
    <position name="front_right_knee" joint="front_right_knee"/>
    <position name="rear_left_roll" joint="rear_left_roll"/>
    <position name="rear_left_hip" joint="rear_left_hip"/>
    <position name="rear_left_knee" joint="rear_left_knee"/>
    <position name="rear_right_roll" joint="rear_right_roll"/>
    <position name="rear_right_hip" joint="rear_right_hip"/>
    <position name="rear_right_knee" joint="rear_right_knee"/>
  </actuator>

  <keyframe>
    <key name="home" qpos="0 0 0.331 1 0 0 0  0 0.7 -1.4  0 0.7 -1.4  0 0.7 -1.4  0 0.7 -1.4"/>
  </keyframe>
</mujoco>
