<?xml version="1.0" encoding="UTF-8"?>
<!--
  An example job order: every L1b in the folder l1b becomes an L2 in the folder out, and each orbit a GDR.
  Paths start at this file's folder, so copy it to your data, and run: ipf2 run JobOrder.xml
  docs/job-orders.md describes all that an order can hold.
-->
<Ipf_Job_Order>
  <Ipf_Conf>
    <Processor_Name>IPF2</Processor_Name>
    <Version>01.00</Version>
    <Stdout_Log_Level>INFO</Stdout_Log_Level>
    <Stderr_Log_Level>ERROR</Stderr_Log_Level>
    <!-- In UTC, as in 20200930_235609000000. These two ends are open. -->
    <Sensing_Time><Start>00000000_000000000000</Start><Stop>99999999_999999999999</Stop></Sensing_Time>
    <Dynamic_Processing_Parameters>
      <!-- iodd, esa-c (which has no GDR) or netcdf -->
      <Processing_Parameter><Name>format</Name><Value>iodd</Value></Processing_Parameter>
      <!-- default, esa, land-ice, ocean, sea-ice, sea-ice-physical, or a YAML file -->
      <Processing_Parameter><Name>config</Name><Value>default</Value></Processing_Parameter>
    </Dynamic_Processing_Parameters>
  </Ipf_Conf>
  <List_of_Ipf_Procs>
    <Ipf_Proc>
      <Task_Name>IPF2</Task_Name>
      <List_of_Inputs>
        <Input>
          <File_Type>SIR_LRM_1B</File_Type><File_Name_Type>Directory</File_Name_Type>
          <List_of_File_Names><File_Name>l1b</File_Name></List_of_File_Names>
        </Input>
        <Input>
          <File_Type>SIR_SAR_1B</File_Type><File_Name_Type>Directory</File_Name_Type>
          <List_of_File_Names><File_Name>l1b</File_Name></List_of_File_Names>
        </Input>
        <Input>
          <File_Type>SIR_SIN_1B</File_Type><File_Name_Type>Directory</File_Name_Type>
          <List_of_File_Names><File_Name>l1b</File_Name></List_of_File_Names>
        </Input>
        <!-- Heights on an ice sheet are valid only with a DEM. Give AUX_MSSURF and AUX_SEA_IC in the same way.
        <Input>
          <File_Type>AUX_DEMMSL</File_Type><File_Name_Type>Directory</File_Name_Type>
          <List_of_File_Names><File_Name>dem</File_Name></List_of_File_Names>
        </Input>
        -->
      </List_of_Inputs>
      <List_of_Outputs>
        <Output><File_Type>SIR_LRM_2_</File_Type><File_Name_Type>Directory</File_Name_Type><File_Name>out</File_Name></Output>
        <Output><File_Type>SIR_SAR_2B</File_Type><File_Name_Type>Directory</File_Name_Type><File_Name>out</File_Name></Output>
        <Output><File_Type>SIR_SIN_2_</File_Type><File_Name_Type>Directory</File_Name_Type><File_Name>out</File_Name></Output>
        <Output><File_Type>SIR_GDR_2B</File_Type><File_Name_Type>Directory</File_Name_Type><File_Name>out</File_Name></Output>
      </List_of_Outputs>
    </Ipf_Proc>
  </List_of_Ipf_Procs>
</Ipf_Job_Order>
