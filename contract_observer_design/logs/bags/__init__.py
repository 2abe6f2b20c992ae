"""ROS 1 and ROS 2 bags. Importing `decoding` or `writer` imports `rosbags`.

`rosbags` decodes and writes messages. The containers are walked here, from front to back, because
its readers trust metadata.yaml and the index at a file's end. A killed recorder writes neither,
and where metadata.yaml disagrees with the storage file they yield nothing, without an error.
"""
