<!-- A paddle on a gantry, with a wrist, and a ball that keeps 0.9 of its speed in a bounce. -->
<mujoco model="paddle">
  <include file="../studio.xml"/>
  <compiler angle="radian"/>
  <option timestep="0.0005" integrator="implicitfast"/>
  <statistic extent="2"/>

  <default>
    <geom contype="0" conaffinity="0"/>
    <default class="slide">
      <joint type="slide" damping="4"/>
      <motor ctrlrange="-15 15"/>
    </default>
    <default class="hinge">
      <joint damping="0.3" armature="0.01"/>
      <motor ctrlrange="-1 1"/>
    </default>
  </default>

  <worldbody>
    <geom name="floor" type="plane" size="0 0 1" material="floor" contype="1"/>
    <site name="goal" pos="0.4 0.3 1.3" size="0.012" material="marker"/>
    <body name="gantry" pos="0 0 0.4" gravcomp="1">
      <joint name="x" class="slide" axis="1 0 0"/>
      <joint name="y" class="slide" axis="0 1 0"/>
      <joint name="z" class="slide" axis="0 0 1"/>
      <geom type="cylinder" fromto="0 0 -0.03 0 0 -0.7" size="0.014" mass="0.2" material="steel"/>
      <geom size="0.028" pos="0 0 -0.035" mass="0.1" material="steel"/>
      <body name="paddle" gravcomp="1">
        <joint name="roll" class="hinge" axis="1 0 0"/>
        <joint name="pitch" class="hinge" axis="0 1 0"/>
        <geom name="paddle" type="cylinder" size="0.13 0.008" mass="0.3" rgba="0.2 0.42 0.75 1"/>
      </body>
    </body>
    <body name="ball" pos="0 0 0.9">
      <freejoint name="ball"/>
      <geom name="ball" size="0.035" mass="0.05" material="shell" conaffinity="1"/>
    </body>
  </worldbody>

  <contact>
    <!-- A frictionless spring: a bounce takes 14 ms. More damping would make its height depend on
         where in a time step it begins, by several centimetres. -->
    <pair geom1="ball" geom2="paddle" condim="1" solref="-50000 -15" solimp="0.9999 0.9999 0.001"/>
  </contact>

  <actuator>
    <motor name="x" class="slide" joint="x"/>
    <motor name="y" class="slide" joint="y"/>
    <motor name="z" class="slide" joint="z"/>
    <motor name="roll" class="hinge" joint="roll"/>
    <motor name="pitch" class="hinge" joint="pitch"/>
  </actuator>
</mujoco>
