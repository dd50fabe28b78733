<!-- A 3 kg robot on two driven wheels and a frictionless caster. Only the wheels' grip moves it. -->
<mujoco model="diff-drive">
  <include file="../studio.xml"/>
  <option timestep="0.002" integrator="implicitfast" cone="elliptic"/>
  <statistic extent="2"/>

  <default>
    <geom contype="0" conaffinity="0" mass="0" solimp="0.99 0.99 0.001"/>
    <joint axis="0 1 0" armature="0.0005" damping="0.001"/>
    <motor ctrlrange="-0.3 0.3"/>
    <!-- A tyre touches at one point, as a sphere does. The cylinder is what is seen. -->
    <default class="tyre"><geom size="0.05" mass="0.2" contype="1" group="3"/></default>
    <default class="wheel"><geom type="cylinder" size="0.05 0.014" zaxis="0 1 0" material="rubber"/></default>
    <default class="spoke"><geom type="box" size="0.038 0.015 0.006" rgba="0.8 0.82 0.86 1"/></default>
  </default>

  <worldbody>
    <geom name="floor" type="plane" size="0 0 1" material="floor" conaffinity="1"/>
    <body name="chassis" pos="0 0 0.05" euler="0 0 45">
      <freejoint name="root"/>
      <geom type="box" pos="-0.03 0 0.01" size="0.1 0.08 0.025" mass="2.6" material="shell"/>
      <geom type="cylinder" pos="0.02 0 0.048" size="0.03 0.013" material="steel"/>
      <geom name="caster" pos="-0.11 0 -0.03" size="0.02" contype="1" condim="1" priority="1"
            material="steel"/>
      <body name="left" pos="0 0.1 0">
        <joint name="left"/>
        <geom name="left" class="tyre"/><geom class="wheel"/><geom class="spoke"/>
      </body>
      <body name="right" pos="0 -0.1 0">
        <joint name="right"/>
        <geom name="right" class="tyre"/><geom class="wheel"/><geom class="spoke"/>
      </body>
    </body>
  </worldbody>

  <actuator>
    <motor name="left" joint="left"/>
    <motor name="right" joint="right"/>
  </actuator>
</mujoco>
