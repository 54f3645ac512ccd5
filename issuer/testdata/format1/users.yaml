version: 1
users:
  - id: dwbgm3atkpdrern6
    name: alice
    password_hash: $argon2id$v=19$m=19456,t=2,p=1$97J8tge0E2O403+kLe0tuA$kWs/C7SPdbdCpPHjrAdOAGFvOxeJiQSUNVHEKWLV5TY
