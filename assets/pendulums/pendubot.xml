<!-- Two links with a motor at the shoulder. With both joints at 0 it is upright. -->
<mujoco model="pendubot">
  <include file="../studio.xml"/>
  <option timestep="0.001" integrator="RK4"/>
  <statistic extent="1.2"/>

  <default>
    <geom contype="0" conaffinity="0"/>
    <joint axis="0 1 0"/>
  </default>

  <worldbody>
    <geom name="floor" type="plane" pos="0 0 -0.5" size="0 0 1" material="floor"/>
    <geom type="cylinder" fromto="0 0.1 -0.5 0 0.1 -0.485" size="0.09" material="steel"/>
    <geom type="cylinder" fromto="0 0.1 -0.5 0 0.1 0" size="0.012" material="steel"/>
    <geom name="motor" type="cylinder" fromto="0 0.018 0 0 0.13 0" size="0.034" material="rubber"/>
    <body name="upper">
      <joint name="shoulder"/>
      <inertial pos="0 0 0.1206" mass="1.0367" diaginertia="0.0031 0.0031 0.0001"/>
      <geom type="capsule" fromto="0 0 0 0 0 0.1508" size="0.015" rgba="0.2 0.42 0.72 1"/>
      <geom type="cylinder" fromto="0 -0.042 0.1508 0 0.018 0.1508" size="0.009" material="rubber"/>
      <body name="lower" pos="0 -0.028 0.1508">
        <joint name="elbow"/>
        <inertial pos="0 0 0.1135" mass="0.5549" diaginertia="0.0035 0.0035 0.0001"/>
        <geom type="capsule" fromto="0 0 0 0 0 0.2667" size="0.012" material="shell"/>
        <site name="tip" pos="0 0 0.2667" size="0.001"/>
      </body>
    </body>
  </worldbody>

  <actuator>
    <motor name="torque" joint="shoulder" ctrlrange="-7 7"/>
  </actuator>
</mujoco>
