<?xml version="1.0" encoding="utf-8"?>
<rrd>
<version>0003</version>
<step>10</step> 
<lastupdate>1000000000</lastupdate> 
<ds>
<name> a </name>
<type> DERIVE </type>
<minimal_heartbeat>30</minimal_heartbeat>
<min>0.0000000000e+00</min>
<max>NaN</max>
<last_ds>U</last_ds>
<value>NaN</value>
<unknown_sec> 0 </unknown_sec>
</ds>
<ds>
<name> c </name>
<type> COMPUTE </type>
<cdef> a,2,* </cdef>
<last_ds>U</last_ds>
<value>NaN</value>
<unknown_sec> 0 </unknown_sec>
</ds>
<rra>
<cf>AVERAGE</cf>
<pdp_per_row>2</pdp_per_row> 
<params>
<xff>5.0000000000e-01</xff>
</params>
<cdp_prep>
<ds>
<primary_value>0.0000000000e+00</primary_value>
<secondary_value>0.0000000000e+00</secondary_value>
<value>NaN</value>
<unknown_datapoints>0</unknown_datapoints>
</ds>
<ds>
<primary_value>0.0000000000e+00</primary_value>
<secondary_value>0.0000000000e+00</secondary_value>
<value>NaN</value>
<unknown_datapoints>0</unknown_datapoints>
</ds>
</cdp_prep>
<database>
 <row><v>NaN</v><v>NaN</v></row>
 <row><v>NaN</v><v>NaN</v></row>
</database>
</rra>
</rrd>
