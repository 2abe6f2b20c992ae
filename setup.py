"""Build the package, for colcon and for pip alike."""

from glob import glob
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = 'contract_observer'
MANIFEST = ElementTree.parse(Path(__file__).parent / 'package.xml')

# scripts/test-oldest runs the tests at exactly these lower bounds. None is above what Humble has.
# numpy is bounded only from below: ROS fixes its version on a robot, and cvxpy 1.6 accepts that.
RUNTIME = ['numpy>=1.21.2', 'pyyaml>=5.4']
DESIGN = [
    'clarabel>=0.9.0',
    'cvxpy>=1.6.0',
    'matplotlib>=3.5.0',
    'python-flint>=0.5.0',
    'rosbags>=0.11.9',
    'scipy>=1.8.0',
    'scs>=3.2.4.post1',
    'sympy>=1.9',
    'tqdm>=4.57.0',
]
# Jazzy's rclpy as wheels, for a machine without ROS. They must not be installed over a real one.
ROS = [
    'ros-rclpy~=7.1',
    'ros-rmw-fastrtps-cpp~=8.4',
    'ros-diagnostic-msgs',
    'ros-geometry-msgs',
    'ros-nav-msgs',
    'ros-sensor-msgs~=5.3.6',
    'ros-std-msgs',
    'ros-std-srvs',
]
HAS_ROS_WHEELS = 'sys_platform=="linux" and platform_machine=="x86_64" and python_version<"3.15"'
COMPARE = ['filterpy>=1.4.5']
# colcon picks its test runner from this list. New releases of the linters bring new findings.
TEST = ['mypy~=2.5.0', 'pytest>=6.2.5', 'pytest-xdist>=2.5', 'ruff~=0.17.8', 'types-PyYAML']

setup(
    name=NAME,
    version=MANIFEST.findtext('version'),
    description=MANIFEST.findtext('description'),
    maintainer=MANIFEST.findtext('maintainer'),
    maintainer_email=MANIFEST.find('maintainer').get('email'),
    license=MANIFEST.findtext('license'),
    python_requires='>=3.10',
    packages=find_packages(include=[f'{NAME}*']),
    package_data={'': ['*.*']},
    data_files=[
        ('share/ament_index/resource_index/packages', [f'resource/{NAME}']),
        (f'share/{NAME}', ['package.xml']),
        (f'share/{NAME}/config', sorted(glob('config/*.yaml'))),
        (f'share/{NAME}/launch', sorted(glob('launch/*.launch.py'))),
    ],
    zip_safe=False,
    install_requires=RUNTIME,
    extras_require={
        'design': DESIGN,
        'ros': ROS,
        'compare': DESIGN + COMPARE,
        'test': TEST,
        'dev': DESIGN + COMPARE + TEST + [f'{wheel}; {HAS_ROS_WHEELS}' for wheel in ROS],
    },
    entry_points={
        'console_scripts': [
            'contract-observer = contract_observer_design.cli:main',
            'observer_node = contract_observer.ros.observer_node:main',
            'plant_node = contract_observer.ros.plant_node:main',
        ],
    },
)
