<!-- The bundled quadruped, with an IMU, an encoder on each joint and a touch sensor in each foot. -->
<mujoco model="quadruped">
  <include file="../../assets/quadruped/flat.xml"/>
  <sensor>
    <gyro name="gyro" site="imu"/>
    <accelerometer name="accelerometer" site="imu"/>
    <jointpos name="front_left_roll_encoder" joint="front_left_roll"/>
    <jointpos name="front_left_hip_encoder" joint="front_left_hip"/>
    <jointpos name="front_left_knee_encoder" joint="front_left_knee"/>
    <touch name="front_left_touch" site="front_left_sole"/>
    <jointpos name="front_right_roll_encoder" joint="front_right_roll"/>
    <jointpos name="front_right_hip_encoder" joint="front_right_hip"/>
    <jointpos name="front_right_knee_encoder" joint="front_right_knee"/>
    <touch name="front_right_touch" site="front_right_sole"/>
    <jointpos name="rear_left_roll_encoder" joint="rear_left_roll"/>
    <jointpos name="rear_left_hip_encoder" joint="rear_left_hip"/>
    <jointpos name="rear_left_knee_encoder" joint="rear_left_knee"/>
    <touch name="rear_left_touch" site="rear_left_sole"/>
    <jointpos name="rear_right_roll_encoder" joint="rear_right_roll"/>
    <jointpos name="rear_right_hip_encoder" joint="rear_right_hip"/>
    <jointpos name="rear_right_knee_encoder" joint="rear_right_knee"/>
    <touch name="rear_right_touch" site="rear_right_sole"/>
  </sensor>
</mujoco>
