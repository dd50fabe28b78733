<!-- The sky, the light and the materials that the bundled scenes share. It holds no physics. -->
<mujoco>
  <visual>
    <headlight ambient="0.5 0.5 0.52" diffuse="0.2 0.2 0.2" specular="0 0 0"/>
    <rgba haze="0.86 0.91 0.96 1"/>
    <map haze="0.25"/>
  </visual>

  <asset>
    <texture type="skybox" builtin="gradient" rgb1="0.42 0.62 0.88" rgb2="1 1 1" width="32" height="192"/>
    <texture name="tiles" type="2d" builtin="checker" rgb1="0.74 0.78 0.83" rgb2="0.69 0.74 0.8"
             width="128" height="128"/>
    <material name="floor" texture="tiles" texuniform="true" texrepeat="1 1" specular="0"/>
    <material name="shell" rgba="0.95 0.33 0.13 1" specular="0.6" shininess="0.6"/>
    <material name="rubber" rgba="0.12 0.13 0.16 1" specular="0.3"/>
    <material name="steel" rgba="0.35 0.39 0.45 1" specular="0.6" shininess="0.6"/>
    <material name="marker" rgba="0.1 0.65 0.45 1" specular="0"/>
  </asset>

  <worldbody>
    <light name="sun" type="directional" pos="0 0 6" dir="0.22 0.05 -1" diffuse="0.42 0.41 0.38"
           specular="0.3 0.3 0.3"/>
  </worldbody>
</mujoco>
