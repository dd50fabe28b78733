<!-- The bundled cart-pole, with an encoder on each joint. -->
<mujoco model="cartpole">
  <include file="../../assets/cartpole/long-rail.xml"/>
  <sensor>
    <jointpos name="cart" joint="cart"/>
    <jointpos name="pole" joint="pole"/>
  </sensor>
</mujoco>
