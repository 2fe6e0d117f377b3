# Release 0.1.0 ran this file and wrote the folder beside it. Its broker went away after the value 1, and then it was killed.
name: mill
sources:
  press: simulated://press
servers:
  type: modbus-tcp://127.0.0.1:0
pointFiles: tags.csv
http:
  port: 0
mqtt:
  url: mqtt://127.0.0.1:1
  topic: mill/${hall}/$5
  username: mill
  password: pa$$${word}$HOME${
