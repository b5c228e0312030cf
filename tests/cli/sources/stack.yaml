AWSTemplateFormatVersion: 2010-09-09
Parameters:
  Batch: {Type: Number, Default: 2}
Resources:
  Template:
    Type: AWS::EC2::LaunchTemplate
  WebGroup:
    Type: AWS::AutoScaling::AutoScalingGroup
    Properties:
      MinSize: "4"
      AvailabilityZones: !GetAZs ""
      LaunchTemplate:
        LaunchTemplateId: !Ref Template
        Version: !GetAtt Template.LatestVersionNumber
    UpdatePolicy:
      AutoScalingRollingUpdate:
        MaxBatchSize: !Ref Batch
        MinInstancesInService: "3"
        WaitOnResourceSignals: "true"
        PauseTime: PT15M
        SuspendProcesses: [AZRebalance]
