<?xml version="1.0" encoding="UTF-8"?>
<testsuites>
  <testsuite name="outer" file="tests/test_shop.py">
    <testsuite name="inner">
      <testcase name="has no class" time="0.5"/>
    </testsuite>
    <testcase classname="tests.test_shop.TestCart" name="test_add[a&amp;b]" time="1,200.5"/>
    <testcase classname="tests.test_shop" name="test_each" time="2"/>
    <testcase classname="tests.test_shop" name="test_each" time="3"/>
    <testcase classname="tests.test_shop" name="test_flaky" time="4">
      <flakyFailure message="once"><system-out>&#27;[31mred</system-out></flakyFailure>
    </testcase>
    <testcase classname="adds up" name="adds up" time="6"/>
    <testcase classname="tests.test_shop" name="test_broken" time="0.1"><error/></testcase>
    <testcase classname="tests.test_shop" name="test_later" time="0"><skipped/></testcase>
    <testcase classname="tests.test_shop" name="test_off" time="0" status="notrun"/>
  </testsuite>
</testsuites>
