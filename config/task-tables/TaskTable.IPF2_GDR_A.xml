<?xml version="1.0" encoding="UTF-8"?>
<!-- The L2 of all modes to one GDR 2A for each orbit. The margin of 1 s covers the rounding of their validity. -->
<Ipf_Task_Table>
  <Processor_Name>IPF2_GDR_A</Processor_Name>
  <Version>01.00</Version>
  <Test>No</Test>
  <Min_Disk_Space units="MB">1024</Min_Disk_Space>
  <Max_Time units="sec">600</Max_Time>
  <List_of_Cfg_Files count="0"/>
  <List_of_Dyn_ProcParam count="3">
    <Dyn_ProcParam>
      <Param_Name>format</Param_Name><Param_Type>String</Param_Type><Param_Default>iodd</Param_Default>
      <Param_Valid>iodd</Param_Valid><Param_Valid>netcdf</Param_Valid>
    </Dyn_ProcParam>
    <Dyn_ProcParam>
      <Param_Name>config</Param_Name><Param_Type>String</Param_Type><Param_Default>default</Param_Default>
    </Dyn_ProcParam>
    <Dyn_ProcParam>
      <Param_Name>list_file</Param_Name><Param_Type>String</Param_Type><Param_Default>files</Param_Default>
      <Param_Valid>files</Param_Valid><Param_Valid>names</Param_Valid><Param_Valid>stems</Param_Valid>
    </Dyn_ProcParam>
  </List_of_Dyn_ProcParam>
  <Sensing_Time_flag>true</Sensing_Time_flag>
  <List_of_Pools count="1">
    <Pool>
      <Detached>false</Detached>
      <Killing_Signal>15</Killing_Signal>
      <List_of_Tasks count="1">
        <Task>
          <Name>IPF2_GDR_A</Name>
          <Version>01.00</Version>
          <Critical>true</Critical>
          <Criticality_Level>1</Criticality_Level>
          <File_Name>/usr/local/bin/ipf2</File_Name>
          <List_of_Inputs count="4">
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>ValIntersect</Retrieval_Mode>
                  <T0 units="secs">1</T0><T1 units="secs">1</T1>
                  <File_Type>SIR_LRM_2_</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>ValIntersect</Retrieval_Mode>
                  <T0 units="secs">1</T0><T1 units="secs">1</T1>
                  <File_Type>SIR_SAR_2A</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>ValIntersect</Retrieval_Mode>
                  <T0 units="secs">1</T0><T1 units="secs">1</T1>
                  <File_Type>SIR_SIN_2_</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>LatestValIntersect</Retrieval_Mode>
                  <T0 units="secs">0</T0><T1 units="secs">0</T1>
                  <File_Type>PCONF_IPF2</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
          </List_of_Inputs>
          <List_of_Outputs count="1">
            <Output>
              <Destination>DB</Destination><Mandatory>Yes</Mandatory>
              <Type>SIR_GDR_2A</Type><File_Name_Type>Directory</File_Name_Type>
            </Output>
          </List_of_Outputs>
          <List_of_Breakpoints count="0"/>
        </Task>
      </List_of_Tasks>
    </Pool>
  </List_of_Pools>
</Ipf_Task_Table>
