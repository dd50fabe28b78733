<!-- A hand with four fingers of three joints each around a flat palm, and a free 5 cm cube of 60 g. -->
<mujoco model="hand">
  <include file="../studio.xml"/>
  <option timestep="0.002" integrator="implicitfast"/>
  <statistic extent="0.6" center="0 0 0.25"/>

  <default>
    <geom friction="0.8" rgba="0.93 0.94 0.96 1"/>
    <joint axis="0 -1 0" armature="0.0005" damping="0.01"/>
    <position kp="1.5" kv="0.08" forcerange="-0.5 0.5" inheritrange="1"/>
    <default class="spread"><joint axis="1 0 0" range="-35 35"/></default>
    <default class="knuckle"><joint range="-50 35"/></default>
    <default class="curl"><joint range="0 120"/></default>
    <default class="proximal"><geom type="capsule" fromto="0 0 0 0 0 0.065" size="0.0105" mass="0.03"/></default>
    <default class="distal"><geom type="capsule" fromto="0 0 0 0 0 0.06" size="0.0095" mass="0.02"/></default>
    <default class="looks">
      <geom contype="0" conaffinity="0" mass="0"/>
      <default class="hinge"><geom type="cylinder" size="0.0115 0.0115" zaxis="0 1 0" rgba="0.95 0.33 0.13 1"/></default>
      <default class="tip"><geom pos="0 0 0.06" size="0.0099" rgba="0.12 0.13 0.16 1"/></default>
      <default class="face"><geom type="box" size="0.021 0.021 0.0003"/></default>
    </default>
  </default>

  <worldbody>
    <geom name="floor" type="plane" size="0 0 1" material="floor" rgba="0.5 0.5 0.5 1"/>
    <body name="palm" pos="0 0 0.2">
      <geom name="palm" type="box" pos="0 0 -0.01" size="0.052 0.052 0.01" friction="0.5" rgba="0.35 0.39 0.45 1"/>
      <geom class="looks" type="cylinder" pos="0 0 -0.03" size="0.074 0.01"/>
      <geom class="looks" type="cylinder" pos="0 0 -0.052" size="0.04 0.012" rgba="0.95 0.33 0.13 1"/>
      <geom class="looks" type="cylinder" pos="0 0 -0.13" size="0.034 0.07"/>
      <body name="index_proximal" pos="0 0.08 -0.028" euler="0 0 90">
        <joint name="index_spread" class="spread"/><joint name="index_knuckle" class="knuckle"/>
        <geom class="hinge" size="0.014 0.014"/><geom class="proximal"/>
        <body name="index_distal" pos="0 0 0.065">
          <joint name="index_curl" class="curl"/>
          <geom class="hinge"/><geom class="distal"/><geom name="index_tip" class="tip"/>
        </body>
      </body>
      <body name="middle_proximal" pos="0.08 0 -0.028" euler="0 0 0">
        <joint name="middle_spread" class="spread"/><joint name="middle_knuckle" class="knuckle"/>
        <geom class="hinge" size="0.014 0.014"/><geom class="proximal"/>
        <body name="middle_distal" pos="0 0 0.065">
          <joint name="middle_curl" class="curl"/>
          <geom class="hinge"/><geom class="distal"/><geom name="middle_tip" class="tip"/>
        </body>
      </body>
      <body name="ring_proximal" pos="0 -0.08 -0.028" euler="0 0 270">
        <joint name="ring_spread" class="spread"/><joint name="ring_knuckle" class="knuckle"/>
        <geom class="hinge" size="0.014 0.014"/><geom class="proximal"/>
        <body name="ring_distal" pos="0 0 0.065">
          <joint name="ring_curl" class="curl"/>
          <geom class="hinge"/><geom class="distal"/><geom name="ring_tip" class="tip"/>
        </body>
      </body>
      <body name="thumb_proximal" pos="-0.08 0 -0.028" euler="0 0 180">
        <joint name="thumb_spread" class="spread"/><joint name="thumb_knuckle" class="knuckle"/>
        <geom class="hinge" size="0.014 0.014"/><geom class="proximal"/>
        <body name="thumb_distal" pos="0 0 0.065">
          <joint name="thumb_curl" class="curl"/>
          <geom class="hinge"/><geom class="distal"/><geom name="thumb_tip" class="tip"/>
        </body>
      </body>
    </body>
    <body name="cube" pos="0 0 0.225">
      <freejoint name="cube"/>
      <geom name="cube" type="box" size="0.025 0.025 0.025" mass="0.06" friction="0.5"/>
      <geom class="face" pos="0.025 0 0" zaxis="1 0 0" rgba="0.85 0.1 0.2 1"/>
      <geom class="face" pos="-0.025 0 0" zaxis="1 0 0" rgba="1 0.62 0.05 1"/>
      <geom class="face" pos="0 0.025 0" zaxis="0 1 0" rgba="0.1 0.65 0.45 1"/>
      <geom class="face" pos="0 -0.025 0" zaxis="0 1 0" rgba="0.1 0.45 0.9 1"/>
      <geom class="face" pos="0 0 0.025" zaxis="0 0 1" rgba="1 0.88 0.15 1"/>
      <geom class="face" pos="0 0 -0.025" zaxis="0 0 1" rgba="0.55 0.3 0.8 1"/>
    </body>
    <body name="goal" mocap="true" pos="-0.13 0.13 0.25">
      <geom class="looks" type="box" size="0.025 0.025 0.025"/>
      <geom class="face" pos="0.025 0 0" zaxis="1 0 0" rgba="0.85 0.1 0.2 1"/>
      <geom class="face" pos="-0.025 0 0" zaxis="1 0 0" rgba="1 0.62 0.05 1"/>
      <geom class="face" pos="0 0.025 0" zaxis="0 1 0" rgba="0.1 0.65 0.45 1"/>
      <geom class="face" pos="0 -0.025 0" zaxis="0 1 0" rgba="0.1 0.45 0.9 1"/>
      <geom class="face" pos="0 0 0.025" zaxis="0 0 1" rgba="1 0.88 0.15 1"/>
      <geom class="face" pos="0 0 -0.025" zaxis="0 0 1" rgba="0.55 0.3 0.8 1"/>
    </body>
  </worldbody>

  <actuator>
    <position name="index_spread" joint="index_spread"/>
    <position name="index_knuckle" joint="index_knuckle"/>
    <position name="index_curl" joint="index_curl"/>
    <position name="middle_spread" joint="middle_spread"/>
    <position name="middle_knuckle" joint="middle_knuckle"/>
    <position name="middle_curl" joint="middle_curl"/>
    <position name="ring_spread" joint="ring_spread"/>
    <position name="ring_knuckle" joint="ring_knuckle"/>
    <position name="ring_curl" joint="ring_curl"/>
    <position name="thumb_spread" joint="thumb_spread"/>
    <position name="thumb_knuckle" joint="thumb_knuckle"/>
    <position name="thumb_curl" joint="thumb_curl"/>
  </actuator>
</mujoco>
