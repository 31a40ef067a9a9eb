mqtt: mqtts://mqtt.example.com:8883
mqtt_username: comsat
mqtt_password_file: /etc/comsat/mqtt/password
