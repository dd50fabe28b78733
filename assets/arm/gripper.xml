<!-- A six-joint arm with position servos and a two-finger gripper, a free 4 cm cube of 50 g, and a 15 cm wall. -->
<mujoco model="gripper">
  <include file="../studio.xml"/>
  <compiler angle="radian"/>
  <option timestep="0.002" integrator="implicitfast" cone="elliptic" impratio="5"/>
  <statistic extent="1.4" center="0.3 0 0.2"/>

  <!-- The robot collides with the table, the wall and the cube. -->
  <default>
    <geom type="capsule" contype="1" conaffinity="0" density="700" rgba="0.93 0.94 0.96 1"/>
    <joint armature="0.1" damping="1"/>
    <position inheritrange="1" kp="400" kv="40" forcerange="-60 60"/>
    <default class="twist"><joint axis="0 0 1" range="-2.9 2.9"/></default>
    <default class="bend"><joint axis="0 1 0" range="-2.4 2.4"/></default>
    <default class="motor"><geom type="cylinder" zaxis="0 1 0" contype="0" material="shell" rgba="0.5 0.5 0.5 1"/></default>
    <default class="wrist"><position kp="100" kv="8" forcerange="-12 12"/></default>
    <default class="finger">
      <joint type="slide" range="0 0.04" armature="0.2" damping="10"/>
      <geom type="box" pos="0 0 0.035" size="0.011 0.005 0.035" rgba="0.12 0.13 0.16 1"/>
    </default>
    <default class="solid"><geom type="box" conaffinity="1"/></default>
  </default>

  <worldbody>
    <geom name="table" class="solid" type="plane" size="0 0 1" material="floor" rgba="0.5 0.5 0.5 1"/>
    <geom name="wall" class="solid" pos="0.46 0 0.075" size="0.24 0.01 0.075" rgba="0.2 0.42 0.72 1"/>
    <geom type="cylinder" pos="0 0 0.04" size="0.09 0.04" contype="0" rgba="0.25 0.28 0.33 1"/>
    <body name="goal" mocap="true" pos="0.45 0.22 0.02">
      <geom type="cylinder" pos="0 0 -0.02" size="0.045 0.001" contype="0" rgba="0.1 0.65 0.45 1"/>
    </body>
    <body name="turret" pos="0 0 0.08" gravcomp="1">
      <joint name="base" class="twist"/>
      <geom fromto="0 0 0 0 0 0.16" size="0.056" contype="0"/>
      <body name="upper_arm" pos="0 0 0.18" gravcomp="1">
        <joint name="shoulder" class="bend"/>
        <geom class="motor" size="0.062 0.068"/>
        <geom fromto="0 0 0.06 0 0 0.32" size="0.043"/>
        <body name="elbow" pos="0 0 0.36" gravcomp="1">
          <joint name="elbow" class="bend"/>
          <geom class="motor" size="0.05 0.055"/>
          <body name="forearm" pos="0 0 0.06" gravcomp="1">
            <joint name="fore_twist" class="twist"/>
            <geom fromto="0 0 0 0 0 0.25" size="0.034"/>
            <body name="wrist" pos="0 0 0.28" gravcomp="1">
              <joint name="wrist" class="bend"/>
              <geom class="motor" size="0.039 0.043"/>
              <body name="hand" pos="0 0 0.04" gravcomp="1">
                <joint name="hand_twist" class="twist"/>
                <geom type="cylinder" fromto="0 0 -0.01 0 0 0.035" size="0.028" contype="0"/>
                <geom name="palm" type="box" pos="0 0 0.048" size="0.02 0.055 0.013" rgba="0.35 0.39 0.45 1"/>
                <site name="grip" pos="0 0 0.118" size="0.001"/>
                <body name="left_finger" pos="0 0.005 0.06" gravcomp="1">
                  <joint name="left_finger" class="finger" axis="0 1 0"/>
                  <geom name="left_finger" class="finger"/>
                </body>
                <body name="right_finger" pos="0 -0.005 0.06" gravcomp="1">
                  <joint name="right_finger" class="finger" axis="0 -1 0"/>
                  <geom name="right_finger" class="finger"/>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
    <body name="cube" pos="0.45 -0.22 0.02">
      <freejoint name="cube"/>
      <geom name="cube" class="solid" size="0.02 0.02 0.02" mass="0.05" rgba="1 0.62 0.05 1"/>
    </body>
  </worldbody>

  <equality>
    <joint joint1="right_finger" joint2="left_finger"/>
  </equality>

  <actuator>
    <position name="base" joint="base"/>
    <position name="shoulder" joint="shoulder"/>
    <position name="elbow" joint="elbow"/>
    <position name="fore_twist" joint="fore_twist" class="wrist"/>
    <position name="wrist" joint="wrist" class="wrist"/>
    <position name="hand_twist" joint="hand_twist" class="wrist"/>
    <position name="gripper" joint="left_finger" kp="500" kv="10" forcerange="-20 20"/>
  </actuator>

  <keyframe>
    <key name="home" qpos="-0.4 0.2 1.45 0 1.49 0 0.04 0.04  0.45 -0.22 0.02 1 0 0 0"/>
  </keyframe>
</mujoco>
