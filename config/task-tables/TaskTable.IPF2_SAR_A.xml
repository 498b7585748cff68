<?xml version="1.0" encoding="UTF-8"?>
<!-- SAR L1b to the first pass. -->
<Ipf_Task_Table>
  <Processor_Name>IPF2_SAR_A</Processor_Name>
  <Version>01.00</Version>
  <Test>No</Test>
  <Min_Disk_Space units="MB">1024</Min_Disk_Space>
  <Max_Time units="sec">600</Max_Time>
  <List_of_Cfg_Files count="0"/>
  <List_of_Dyn_ProcParam count="3">
    <Dyn_ProcParam>
      <Param_Name>format</Param_Name><Param_Type>String</Param_Type><Param_Default>iodd</Param_Default>
      <Param_Valid>iodd</Param_Valid><Param_Valid>esa-c</Param_Valid><Param_Valid>netcdf</Param_Valid>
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
          <Name>IPF2_SAR_A</Name>
          <Version>01.00</Version>
          <Critical>true</Critical>
          <Criticality_Level>1</Criticality_Level>
          <File_Name>/usr/local/bin/ipf2</File_Name>
          <List_of_Inputs count="29">
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>Yes</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>ValIntersect</Retrieval_Mode>
                  <T0 units="secs">0</T0><T1 units="secs">0</T1>
                  <File_Type>SIR_SAR_1B</File_Type><File_Name_Type>Physical</File_Name_Type>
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
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>ValIntersect</Retrieval_Mode>
                  <T0 units="secs">0</T0><T1 units="secs">0</T1>
                  <File_Type>AUX_SLPMSL</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>ValIntersect</Retrieval_Mode>
                  <T0 units="secs">0</T0><T1 units="secs">0</T1>
                  <File_Type>AUX_DEMMSL</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>ValIntersect</Retrieval_Mode>
                  <T0 units="secs">0</T0><T1 units="secs">0</T1>
                  <File_Type>AUX_ICEMSK</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>LatestValIntersect</Retrieval_Mode>
                  <T0 units="secs">0</T0><T1 units="secs">0</T1>
                  <File_Type>AUX_MSSURF</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>LatestValIntersect</Retrieval_Mode>
                  <T0 units="secs">0</T0><T1 units="secs">0</T1>
                  <File_Type>AUX_GEOID_</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>ValIntersect</Retrieval_Mode>
                  <T0 units="secs">259200</T0><T1 units="secs">259200</T1>
                  <File_Type>AUX_SEA_IC</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>ValIntersect</Retrieval_Mode>
                  <T0 units="secs">259200</T0><T1 units="secs">259200</T1>
                  <File_Type>AUX_ICETYP</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>LatestValIntersect</Retrieval_Mode>
                  <T0 units="secs">0</T0><T1 units="secs">0</T1>
                  <File_Type>AUX_SDC_01</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>LatestValIntersect</Retrieval_Mode>
                  <T0 units="secs">0</T0><T1 units="secs">0</T1>
                  <File_Type>AUX_SDC_02</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>LatestValIntersect</Retrieval_Mode>
                  <T0 units="secs">0</T0><T1 units="secs">0</T1>
                  <File_Type>AUX_SDC_03</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>LatestValIntersect</Retrieval_Mode>
                  <T0 units="secs">0</T0><T1 units="secs">0</T1>
                  <File_Type>AUX_SDC_04</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>LatestValIntersect</Retrieval_Mode>
                  <T0 units="secs">0</T0><T1 units="secs">0</T1>
                  <File_Type>AUX_SDC_05</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>LatestValIntersect</Retrieval_Mode>
                  <T0 units="secs">0</T0><T1 units="secs">0</T1>
                  <File_Type>AUX_SDC_06</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>LatestValIntersect</Retrieval_Mode>
                  <T0 units="secs">0</T0><T1 units="secs">0</T1>
                  <File_Type>AUX_SDC_07</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>LatestValIntersect</Retrieval_Mode>
                  <T0 units="secs">0</T0><T1 units="secs">0</T1>
                  <File_Type>AUX_SDC_08</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>LatestValIntersect</Retrieval_Mode>
                  <T0 units="secs">0</T0><T1 units="secs">0</T1>
                  <File_Type>AUX_SDC_09</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>LatestValIntersect</Retrieval_Mode>
                  <T0 units="secs">0</T0><T1 units="secs">0</T1>
                  <File_Type>AUX_SDC_10</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>LatestValIntersect</Retrieval_Mode>
                  <T0 units="secs">0</T0><T1 units="secs">0</T1>
                  <File_Type>AUX_SDC_11</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>LatestValIntersect</Retrieval_Mode>
                  <T0 units="secs">0</T0><T1 units="secs">0</T1>
                  <File_Type>AUX_SDC_12</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>ValIntersect</Retrieval_Mode>
                  <T0 units="secs">21600</T0><T1 units="secs">21600</T1>
                  <File_Type>IPF2_OTIDE</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>ValIntersect</Retrieval_Mode>
                  <T0 units="secs">21600</T0><T1 units="secs">21600</T1>
                  <File_Type>IPF2_LTIDE</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>ValIntersect</Retrieval_Mode>
                  <T0 units="secs">21600</T0><T1 units="secs">21600</T1>
                  <File_Type>IPF2_DAC__</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>ValIntersect</Retrieval_Mode>
                  <T0 units="secs">21600</T0><T1 units="secs">21600</T1>
                  <File_Type>IPF2_WETTR</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>ValIntersect</Retrieval_Mode>
                  <T0 units="secs">21600</T0><T1 units="secs">21600</T1>
                  <File_Type>IPF2_DRYTR</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>ValIntersect</Retrieval_Mode>
                  <T0 units="secs">21600</T0><T1 units="secs">21600</T1>
                  <File_Type>IPF2_IONO_</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>ValIntersect</Retrieval_Mode>
                  <T0 units="secs">21600</T0><T1 units="secs">21600</T1>
                  <File_Type>IPF2_ALTIT</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
            <Input>
              <Mode>ALWAYS</Mode><Mandatory>No</Mandatory>
              <List_of_Alternatives count="1">
                <Alternative>
                  <Order>1</Order><Origin>DB</Origin><Retrieval_Mode>ValIntersect</Retrieval_Mode>
                  <T0 units="secs">259200</T0><T1 units="secs">259200</T1>
                  <File_Type>IPF2_SNDEN</File_Type><File_Name_Type>Physical</File_Name_Type>
                </Alternative>
              </List_of_Alternatives>
            </Input>
          </List_of_Inputs>
          <List_of_Outputs count="1">
            <Output>
              <Destination>DB</Destination><Mandatory>Yes</Mandatory>
              <Type>SIR_SAR_2A</Type><File_Name_Type>Directory</File_Name_Type>
            </Output>
          </List_of_Outputs>
          <List_of_Breakpoints count="0"/>
        </Task>
      </List_of_Tasks>
    </Pool>
  </List_of_Pools>
</Ipf_Task_Table>
