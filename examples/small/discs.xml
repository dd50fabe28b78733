<!-- A driven disc and a loose one in a plane. They touch with almost no friction, and both are damped. -->
<mujoco model="discs">
  <option timestep="0.02"/>
  <default>
    <!-- Spheres collide for the discs: two flat cylinders that are driven together lock, face to face. -->
    <geom size="0.25" mass="1" friction="0.01" group="3"/>
    <default class="disc"><geom type="cylinder" size="0.25 0.1" mass="0" contype="0" conaffinity="0" group="0"/></default>
    <joint type="slide" damping="4"/>
    <position kp="10" ctrlrange="-10 10"/>
  </default>
  <worldbody>
    <geom class="disc" type="plane" pos="0 0 -0.1" size="0 0 1" rgba="0.75 0.78 0.83 1"/>
    <body name="pusher">
      <joint name="pusher_x" axis="1 0 0"/><joint name="pusher_y" axis="0 1 0"/>
      <geom/><geom class="disc" rgba="0.1 0.45 0.9 1"/>
    </body>
    <body name="puck">
      <joint name="puck_x" axis="1 0 0"/><joint name="puck_y" axis="0 1 0"/>
      <geom/><geom class="disc" rgba="0.95 0.33 0.13 1"/>
    </body>
  </worldbody>
  <actuator>
    <position name="x" joint="pusher_x"/>
    <position name="y" joint="pusher_y"/>
  </actuator>
</mujoco>
