<!-- A point mass on a massless 2 m pole. At 0 it is upright, and a positive angle leans it to −x.
     Scenes include this file, and add the rail and the motor. -->
<mujoco model="cartpole">
  <include file="../studio.xml"/>
  <option timestep="0.001" integrator="RK4"/>
  <statistic extent="6"/>

  <default>
    <geom contype="0" conaffinity="0"/>
    <motor gear="1e6"/>
  </default>

  <worldbody>
    <geom name="floor" type="plane" pos="0 0 -2.4" size="0 0 1" material="floor"/>
    <body name="cart">
      <!-- The drive's inertia dwarfs the pole's, so the control is the cart's acceleration. -->
      <joint name="cart" type="slide" axis="1 0 0" armature="999998"/>
      <geom type="box" size="0.3 0.12 0.14" mass="1" rgba="0.2 0.42 0.72 1"/>
      <body name="pole" pos="0 -0.2 0">
        <joint name="pole" axis="0 -1 0"/>
        <inertial pos="0 0 2" mass="1" diaginertia="1e-8 1e-8 1e-8"/>
        <geom type="cylinder" fromto="0 -0.05 0 0 0.08 0" size="0.07" material="rubber"/>
        <geom type="capsule" fromto="0 0 0 0 0 2" size="0.028" material="steel"/>
        <geom name="bob" pos="0 0 2" size="0.14" material="shell"/>
      </body>
    </body>
  </worldbody>
</mujoco>
