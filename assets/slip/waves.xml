<!-- A slope with hills: z = 0.5x + 0.3·cos(4x − π)·cos(4y − π), for x and y from −3 to 11 m. -->
<mujoco model="slip-waves">
  <include file="hopper.xml"/>

  <asset>
    <!-- Written by scripts/make_waves.py. -->
    <hfield name="waves" file="waves.bin" size="7 7 7.5531 0.5"/>
    <texture name="turf" type="2d" builtin="checker" rgb1="0.66 0.84 0.76" rgb2="0.59 0.78 0.71"
             width="128" height="128"/>
    <material name="turf" texture="turf" texrepeat="17.825 17.825" specular="0.15"/>
  </asset>

  <worldbody>
    <!-- The steepest slope is 1.7: with less friction than that, no toe could stand on it. -->
    <geom name="waves" type="hfield" hfield="waves" pos="4 4 -1.75315" friction="2" material="turf"/>
  </worldbody>
</mujoco>
