# The smallest BuildGrid that Bazel can execute on. servers.sh fills in the ports.
server:
  - !channel
    address: "127.0.0.1:@PORT@"
    insecure-mode: true
authorization:
  method: none
monitoring:
  enabled: false
thread-pool-size: 100

connections:
  - !sql-connection &database
    connection-string: postgresql://postgres@127.0.0.1:@DATABASE_PORT@/postgres
storages:
  - !disk-storage &blobs
    path: blobs
caches:
  - !lru-action-cache &results
    storage: *blobs
    max-cached-refs: 10000
    allow-updates: true
schedulers:
  - !sql-scheduler &queue
    sql: *database
    storage: *blobs
    action-cache: *results

instances:
  - name: ""
    services:
      - !action-cache
        cache: *results
      - !bytestream
        storage: *blobs
      - !cas
        storage: *blobs
      - !execution
        scheduler: *queue
