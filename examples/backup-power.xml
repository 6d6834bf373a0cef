<?xml version="1.0"?>
<!-- An Open-PSA fault tree of a blackout: the grid is lost, and so are both tested generators. -->
<opsa-mef>
  <define-fault-tree name="power">
    <define-gate name="blackout">
      <and>
        <basic-event name="grid"/>
        <or>
          <basic-event name="switchgear"/>
          <gate name="generators"/>
        </or>
      </and>
    </define-gate>
    <define-gate name="generators">
      <and>
        <basic-event name="generator-1"/>
        <basic-event name="generator-2"/>
      </and>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-parameter name="generator-rate"><float value="4e-5"/></define-parameter>
    <define-parameter name="test-interval"><float value="730"/></define-parameter>
    <define-basic-event name="switchgear"><float value="2e-4"/></define-basic-event>
    <define-basic-event name="grid">
      <GLM>
        <float value="0"/><float value="1e-4"/><float value="0.25"/><system-mission-time/>
      </GLM>
    </define-basic-event>
    <define-basic-event name="generator-1">
      <periodic-test>
        <parameter name="generator-rate"/><parameter name="test-interval"/>
        <float value="0"/><system-mission-time/>
      </periodic-test>
    </define-basic-event>
    <define-basic-event name="generator-2">
      <periodic-test>
        <parameter name="generator-rate"/><parameter name="test-interval"/>
        <div><parameter name="test-interval"/><int value="2"/></div><system-mission-time/>
      </periodic-test>
    </define-basic-event>
  </model-data>
</opsa-mef>
