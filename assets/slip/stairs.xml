<!-- Four steps of rise 0.5 m and run 0.7 m. The last is a landing, 28 m long. -->
<mujoco model="slip-stairs">
  <include file="hopper.xml"/>

  <asset>
    <texture name="slabs" type="2d" builtin="checker" rgb1="1 1 1" rgb2="0.94 0.94 0.94"
             width="128" height="128"/>
    <material name="step" texture="slabs" texuniform="true" texrepeat="1 1" specular="0"/>
  </asset>

  <default>
    <default class="step"><geom type="box" material="step"/></default>
  </default>

  <worldbody>
    <geom name="floor" type="plane" size="0 0 1" material="floor"/>
    <geom name="step1" class="step" pos="15.7 13 0.25" size="15 17 0.25" rgba="0.62 0.76 0.84 1"/>
    <geom name="step2" class="step" pos="16.05 13 0.75" size="14.65 17 0.25" rgba="0.64 0.82 0.82 1"/>
    <geom name="step3" class="step" pos="16.4 13 1.25" size="14.3 17 0.25" rgba="0.76 0.87 0.79 1"/>
    <geom name="landing" class="step" pos="16.75 13 1.75" size="13.95 17 0.25" rgba="0.93 0.9 0.8 1"/>
  </worldbody>
</mujoco>
