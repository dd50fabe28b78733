<!-- Two links with a motor at the elbow. With both joints at 0 it is upright. -->
<mujoco model="acrobot">
  <include file="../studio.xml"/>
  <option timestep="0.0025" integrator="RK4"/>
  <statistic extent="8"/>

  <default>
    <geom contype="0" conaffinity="0"/>
    <joint axis="0 1 0"/>
  </default>

  <worldbody>
    <geom name="floor" type="plane" pos="0 0 -3.4" size="0 0 1" material="floor"/>
    <geom type="cylinder" fromto="0 0.7 -3.4 0 0.7 -3.3" size="0.6" material="steel"/>
    <geom type="capsule" fromto="0 0.7 -3.4 0 0.7 0" size="0.07" material="steel"/>
    <geom type="capsule" fromto="0 0.7 0 0 -0.06 0" size="0.05" material="steel"/>
    <body name="upper">
      <joint name="shoulder"/>
      <inertial pos="0 0 0.5" mass="1" diaginertia="0.083 0.083 0.001"/>
      <geom type="capsule" fromto="0 0 0 0 0 1" size="0.08" rgba="0.2 0.42 0.72 1"/>
      <geom name="motor" type="cylinder" fromto="0 -0.29 1 0 0.1 1" size="0.13" material="rubber"/>
      <body name="lower" pos="0 -0.2 1">
        <joint name="elbow"/>
        <inertial pos="0 0 1" mass="1" diaginertia="0.33 0.33 0.001"/>
        <geom type="capsule" fromto="0 0 0 0 0 2" size="0.07" material="shell"/>
        <site name="tip" pos="0 0 2" size="0.001"/>
      </body>
    </body>
  </worldbody>

  <actuator>
    <motor name="torque" joint="elbow" ctrlrange="-15 15"/>
  </actuator>
</mujoco>
