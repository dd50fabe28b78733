<!-- A 1 kg quadrotor. Each rotor gives up to 7 N, with a lag of 30 ms, and cannot reverse. -->
<mujoco model="quadrotor">
  <include file="../studio.xml"/>
  <option timestep="0.002" integrator="implicitfast"/>
  <statistic extent="4"/>

  <default>
    <geom contype="0" conaffinity="0" mass="0"/>
    <site size="0.001"/>
    <general ctrlrange="0 7" dyntype="filterexact" dynprm="0.03"/>
    <default class="rotor"><geom type="cylinder" size="0.095 0.002" rgba="0.2 0.42 0.72 0.7"/></default>
    <default class="motor"><geom type="cylinder" size="0.018 0.018" mass="0.07" material="rubber"/></default>
  </default>

  <worldbody>
    <geom name="floor" type="plane" size="0 0 1" material="floor" conaffinity="1"/>
    <body name="frame" pos="0 0 3">
      <freejoint name="root"/>
      <geom name="hull" type="ellipsoid" size="0.085 0.055 0.04" mass="0.6" contype="1" material="shell"/>
      <geom type="capsule" fromto="-0.13 -0.13 0 0.13 0.13 0" size="0.01" mass="0.06" material="steel"/>
      <geom type="capsule" fromto="-0.13 0.13 0 0.13 -0.13 0" size="0.01" mass="0.06" material="steel"/>
      <geom class="rotor" pos="0.13 0.13 0.028" rgba="0.95 0.33 0.13 0.7"/>
      <geom class="motor" pos="0.13 0.13 0.008"/>
      <site name="front_left" pos="0.13 0.13 0.02"/>
      <geom class="rotor" pos="0.13 -0.13 0.028" rgba="0.95 0.33 0.13 0.7"/>
      <geom class="motor" pos="0.13 -0.13 0.008"/>
      <site name="front_right" pos="0.13 -0.13 0.02"/>
      <geom class="rotor" pos="-0.13 0.13 0.028"/>
      <geom class="motor" pos="-0.13 0.13 0.008"/>
      <site name="rear_left" pos="-0.13 0.13 0.02"/>
      <geom class="rotor" pos="-0.13 -0.13 0.028"/>
      <geom class="motor" pos="-0.13 -0.13 0.008"/>
      <site name="rear_right" pos="-0.13 -0.13 0.02"/>
    </body>
  </worldbody>

  <actuator>
    <general name="front_left" site="front_left" gear="0 0 1 0 0 -0.02"/>
    <general name="front_right" site="front_right" gear="0 0 1 0 0 0.02"/>
    <general name="rear_left" site="rear_left" gear="0 0 1 0 0 0.02"/>
    <general name="rear_right" site="rear_right" gear="0 0 1 0 0 -0.02"/>
  </actuator>
</mujoco>
