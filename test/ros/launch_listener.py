"""A script: wait for estimates, then print the observer's parameters as JSON.

Arguments: the observer node's full name, then TOPIC=TYPE for each topic to wait for.
"""

import json
import sys
from collections import Counter

import rclpy
from rcl_interfaces.srv import GetParameters

from contract_observer.ros.messages import message_class

WANTED = 3  # messages on each topic


def main(observer, *topics):
    rclpy.init(args=[])
    node = rclpy.create_node('launch_listener')
    client = node.create_client(GetParameters, f'{observer}/get_parameters')
    heard = Counter()
    for entry in topics:
        topic, kind = entry.split('=')
        node.create_subscription(
            message_class(kind), topic, lambda _, e=entry: heard.update([e]), 9
        )
    while any(heard[entry] < WANTED for entry in topics) or not client.service_is_ready():
        rclpy.spin_once(node, timeout_sec=0.1)
    answer = None
    while answer is None:  # a request made just after discovery can go unanswered
        future = client.call_async(GetParameters.Request(names=['observer', 'use_sim_time']))
        rclpy.spin_until_future_complete(node, future, timeout_sec=1.0)
        answer = future.result()
    file, sim_time = answer.values
    print(json.dumps({'observer': file.string_value, 'use_sim_time': sim_time.bool_value}))


if __name__ == '__main__':
    main(*sys.argv[1:])
