<!-- The arm's tool is a peg, 22 mm thick with a round nose. The socket's square hole is 23 mm wide
     and 50 mm deep, and has no chamfer. -->
<mujoco model="socket">
  <include file="arm.xml"/>
  <default>
    <default class="socket"><geom type="box" conaffinity="1" friction="0.3" priority="1" rgba="0.93 0.9 0.8 1"/></default>
  </default>
  <worldbody>
    <body name="socket" pos="0.55 0 0.2" childclass="socket">
      <geom pos="0.03575 0 -0.025" size="0.02425 0.06 0.025"/>
      <geom pos="-0.03575 0 -0.025" size="0.02425 0.06 0.025"/>
      <geom pos="0 0.03575 -0.025" size="0.0115 0.02425 0.025"/>
      <geom pos="0 -0.03575 -0.025" size="0.0115 0.02425 0.025"/>
      <geom pos="0 0 -0.125" size="0.06 0.06 0.075" material="steel" rgba="0.5 0.5 0.5 1"/>
      <site name="mouth" size="0.001"/>
    </body>
  </worldbody>
</mujoco>
