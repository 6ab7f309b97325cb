apiVersion: v2
name: rfmap
description: Completes radio maps from a few sensors, and trains the networks that do it
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.27.0-0"
