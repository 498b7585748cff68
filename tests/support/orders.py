"""Job orders as text, and what they led to."""

from pathlib import Path

import numpy as np

import ipf2
from tests.support.running import products, tags
from tests.support.specification import fields

LOG_LINE = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6} \S+ IPF2 01\.00 %s\[\d{10}\]: \[([DIPWE])\] .+"


def run_text(cli, text, encoding="utf-8"):
    Path("JobOrder.7.xml").write_bytes(text.encode(encoding))
    return cli("run", "JobOrder.7.xml")


def lowered_by(path):
    """How far the product's heights lie below those of the defaults, in millimetres."""
    return set(np.rint(1e3 * ipf2.process(path).height) - fields(products()[0])[15])


def newer_order(path, cores="1", levels=("INFO", "PROGRESS"), more=""):
    return f"""<Job_Order schemaName="ESA-EOPG-EEGS-ID-0083"><Processor_Configuration>
    {tags(Processor_Name="IPF2", Processor_Version="01.00", Processing_Node="node", Intermediate_Output_Enable="true")}
    <List_of_Stdout_Log_Levels>{"".join(tags(Stdout_Log_Level=level) for level in levels)}</List_of_Stdout_Log_Levels>
    <List_of_Stderr_Log_Levels/><Request/></Processor_Configuration>
    <List_of_Tasks><Task>{tags(Task_Name="L2", Number_of_CPU_Cores=cores)}{more}
    <List_of_Proc_Parameters><Proc_Parameter>{tags(Name="lrm.ocean_bias_m", Value=0.5)}</Proc_Parameter>
    </List_of_Proc_Parameters><List_of_Inputs><Input><List_of_Selected_Inputs><Selected_Input>
    {tags(File_Type="SIR_LRM_1B")}<List_of_File_Names>{tags(File_Name=path)}</List_of_File_Names>
    </Selected_Input></List_of_Selected_Inputs></Input></List_of_Inputs>
    <List_of_Outputs><Output>{tags(File_Type="SIR_LRM_2_", File_Dir="out")}</Output></List_of_Outputs>
    </Task></List_of_Tasks></Job_Order>"""
