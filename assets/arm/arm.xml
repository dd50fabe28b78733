<!-- A seven-joint arm of 1.1 m reach, with position servos of limited torque. -->
<mujoco model="arm">
  <include file="../studio.xml"/>
  <compiler angle="radian"/>
  <option timestep="0.002" integrator="implicitfast"/>
  <statistic extent="1.6"/>

  <default>
    <geom type="capsule" contype="0" conaffinity="0" density="700" rgba="0.93 0.94 0.96 1"/>
    <joint armature="0.1" damping="1"/>
    <position inheritrange="1" kp="600" kv="50" forcerange="-80 80"/>
    <default class="twist"><joint axis="0 0 1" range="-2.9 2.9"/></default>
    <default class="bend"><joint axis="0 1 0" range="-2.2 2.2"/></default>
    <default class="motor"><geom type="cylinder" zaxis="0 1 0" material="shell" rgba="0.5 0.5 0.5 1"/></default>
    <default class="wrist"><position kp="150" kv="10" forcerange="-15 15"/></default>
  </default>

  <worldbody>
    <geom name="floor" type="plane" size="0 0 1" material="floor" conaffinity="1"/>
    <geom type="cylinder" pos="0 0 0.05" size="0.1 0.05" rgba="0.25 0.28 0.33 1"/>
    <body name="turret" pos="0 0 0.1">
      <joint name="base" class="twist"/>
      <geom fromto="0 0 0 0 0 0.2" size="0.062"/>
      <body name="shoulder" pos="0 0 0.22">
        <joint name="shoulder" class="bend"/>
        <geom class="motor" size="0.068 0.075"/>
        <body name="upper_arm" pos="0 0 0.08">
          <joint name="upper_twist" class="twist"/>
          <geom fromto="0 0 0 0 0 0.28" size="0.048"/>
          <body name="elbow" pos="0 0 0.32">
            <joint name="elbow" class="bend"/>
            <geom class="motor" size="0.055 0.06"/>
            <body name="forearm" pos="0 0 0.06">
              <joint name="fore_twist" class="twist"/>
              <geom fromto="0 0 0 0 0 0.27" size="0.038"/>
              <body name="wrist" pos="0 0 0.3">
                <joint name="wrist" class="bend"/>
                <geom class="motor" size="0.043 0.047"/>
                <body name="hand" pos="0 0 0.05">
                  <joint name="hand_twist" class="twist"/>
                  <geom type="cylinder" fromto="0 0 -0.02 0 0 0.04" size="0.03"/>
                  <geom name="tool" fromto="0 0 0.04 0 0 0.14" size="0.011" contype="1" rgba="0.12 0.13 0.16 1"/>
                  <site name="tip" pos="0 0 0.15" size="0.001"/>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>

  <actuator>
    <position name="base" joint="base"/>
    <position name="shoulder" joint="shoulder"/>
    <position name="upper_twist" joint="upper_twist"/>
    <position name="elbow" joint="elbow"/>
    <position name="fore_twist" joint="fore_twist" class="wrist"/>
    <position name="wrist" joint="wrist" class="wrist"/>
    <position name="hand_twist" joint="hand_twist" class="wrist"/>
  </actuator>

  <keyframe>
    <key name="home" qpos="0 0.3 0 1.4 0 0.8 0"/>
  </keyframe>
</mujoco>
