# An ESPHome relay with two DS18B20 probes, for the site file that `twin init --device esphome` writes.
# Set the board, pins and probe addresses, and put the secrets into secrets.yaml beside this file.
substitutions:
  name: boiler # `topic` in the site file
  lease: 300s # `lease_s` in the site file

esphome:
  name: ${name}

esp32:
  board: esp32dev

logger:

wifi:
  ssid: !secret wifi_ssid
  password: !secret wifi_password

ota:
  - platform: esphome
    password: !secret ota_password

mqtt:
  broker: !secret mqtt_broker
  username: devices
  password: !secret mqtt_password
  topic_prefix: ${name}
  clean_session: true # so that no command waits for the device while it is away
  discovery: false
  on_message:
    # A repeated ON does not change the switch and so fires no on_turn_on. This renews the lease.
    - topic: ${name}/switch/heater/command
      payload: "ON"
      then:
        - script.execute: lease

script:
  - id: lease
    mode: restart
    then:
      - delay: ${lease}
      - switch.turn_off: heater

switch:
  - platform: gpio
    id: heater
    name: heater # `id` in the site file
    pin: GPIO16
    restore_mode: ALWAYS_OFF
    on_turn_on: # whatever switched it on
      - script.execute: lease

one_wire:
  - platform: gpio
    pin: GPIO4

sensor:
  - platform: dallas_temp
    name: top
    address: 0x0000000000000128 # the log lists the addresses at boot
    update_interval: 30s
    accuracy_decimals: 2
    retain: false
  - platform: dallas_temp
    name: bottom
    address: 0x0000000000000228
    update_interval: 30s
    accuracy_decimals: 2
    retain: false
