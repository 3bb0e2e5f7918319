"""Small reports in the layouts of common solvers, with made-up numbers."""

HSPICE = (
    " trise tfall pavg vmax\n vmin slew temper alter#\n"
    " 1.25e-10 1.31e-10 2.1e-06 1.214\n -2.1e-02 4e-11 25.0 1\n"
)
HSPICE_SWEEP = """\
$DATA1 SOURCE='HSPICE' VERSION='X' PARAM_COUNT=1
.TITLE '* ring'
 index            vdd              delay            width
                  temper           alter#
 1.0000           0.9000           7.500e-11        1.000e-10
                  25.0000          1
 2.0000           1.0000           6.250e-11        1.100e-10
                  85.0000          1
"""
NODOUT = " a crash of one box\n\n" + "".join(
    f"""

 n o d a l   p r i n t   o u t   f o r   t i m e  s t e p{step:8}      ( at time {step:.7E} )

 nodal point  x-disp     y-disp      z-disp      x-vel
        7{disp:13.4E}-1.0000E-03  0.0000E+00  2.0000E+00
       12{disp / 2:13.4E}-2.0000E-03  0.0000E+00  1.0000E+00


 n o d a l   p r i n t   o u t   f o r   t i m e  s t e p{step:8}      ( at time {step:.7E} )

 nodal point  x-rot      y-rot       z-rot
        7   9.0000E+00  0.0000E+00  0.0000E+00
       12   8.0000E+00  0.0000E+00  0.0000E+00
"""
    for step, disp in [(1, 0.001), (40, 0.025), (80, 0.012)]
)
ABAQUS = (
    """\
     PROCESS      FLOATING PT       MINIMUM MEMORY        MEMORY TO
                  OPERATIONS           REQUIRED          MINIMIZE I/O
         1          1.20E+04               17                 24
"""
    + "".join(
        f"""

                                INCREMENT     {step} SUMMARY


 TIME INCREMENT COMPLETED    0.500    ,  FRACTION OF STEP COMPLETED    {step / 2:.3f}
 STEP TIME COMPLETED         {step / 2:.3f}    ,  TOTAL TIME COMPLETED          {step / 2:.3f}


                                   E L E M E N T   O U T P U T

 THE FOLLOWING TABLE IS PRINTED AT THE INTEGRATION POINTS FOR ELEMENT TYPE CPS4 AND ELEMENT SET WEB

    ELEMENT  PT FOOT-       S11         S22
                NOTE

           1   1         {100.0 * step:.1f}       12.00
           1   2   OR    {110.0 * step:.1f}       13.00

 MAXIMUM                 {110.0 * step:.1f}       13.00
 ELEMENT                      1           1


                                       N O D E   O U T P U T

 THE FOLLOWING TABLE IS PRINTED FOR NODES BELONGING TO NODE SET TIP

       NODE FOOT-  U1             U2             U3
            NOTE

        41      1.0000000E-04{-0.004 * step:15.7E}  0.0000000E+00
        42      2.0000000E-04{-0.006 * step:15.7E}  0.0000000E+00

 MAXIMUM        2.0000E-04    {-0.004 * step:.4E}      0.000
 AT NODE               42             41             41

 MINIMUM        1.0000E-04    {-0.006 * step:.4E}      0.000
 AT NODE               41             42             41


 THE FOLLOWING TABLE IS PRINTED FOR NODES BELONGING TO NODE SET BASE

       NODE FOOT-  RF1            RF2            RF3
            NOTE

         1      0.0000000E+00{1250.0 * step:15.7E}  0.0000000E+00

 TOTAL           0.000          {1250.0 * step}          0.000
1

   Abaqus 2023                                  Date 05-Jan-2026   Time 12:00:00
"""
        for step in (1, 2)
    )
    + """
          THE ANALYSIS HAS BEEN COMPLETED

     JOB TIME SUMMARY
       USER TIME (SEC)      =  0.10000
"""
)
_LISTING = """
  ***** POST1 NODAL DEGREE OF FREEDOM LISTING *****

  LOAD STEP=     1  SUBSTEP=     1
   TIME=    1.0000      LOAD CASE=   0

  THE FOLLOWING DEGREE OF FREEDOM RESULTS ARE IN THE GLOBAL COORDINATE SYSTEM

    NODE       UX           UY           USUM
"""
ANSYS = f"""\
 PRINT U    NODAL SOLUTION PER NODE
{_LISTING}\
       1   0.0000       0.0000       0.0000
       2 -0.10000E-003-0.45000E-002 0.45011E-002
1
 ***** MAPDL - ENGINEERING ANALYSIS SYSTEM  RELEASE 2023 R1     23.1 *****
 Ansys Mechanical Enterprise
 00000000  VERSION=LINUX x64     12:00:00  JAN 05, 2026 CP=      0.512

 a bracket
{_LISTING}\
       3 -0.20000E-003-0.12500E-0010.12502E-001
       4  0.10000E-003-0.90000E-002 0.90006E-002

 MAXIMUM ABSOLUTE VALUES
 NODE          3            3            3
 VALUE  -0.20000E-003-0.12500E-001 0.12502E-001

 ***** ESTIMATED BOUNDS CONSIDERING THE EFFECT OF DISCRETIZATION ERROR *****
 NUMBER OF ERROR   MESSAGES ENCOUNTERED=          0
"""


def f06_page(number, title, rows, subcase=1):
    return f"""\
1    A BRACKET                          JANUARY   5, 2026  MSC Nastran  7/13/23   PAGE {number:5}

0                                                                            SUBCASE {subcase}

                                 {title}

      POINT ID.   TYPE          T1             T2             T3
""" + "".join(f"{n:14}      G      0.0           {v:13.6E}   0.0\n" for n, v in rows.items())


MOVED, HELD = "D I S P L A C E M E N T   V E C T O R", "F O R C E S   O F   C O N S T R A I N T"
F06_END = """\
1    A BRACKET                          JANUARY   5, 2026  MSC Nastran  7/13/23   PAGE     9

0
 * * * *  D B D I C T   P R I N T  * * * *      SUBDMAP = PRTSUM , DMAP STATEMENT NO.     13

1                                        * * * END OF JOB * * *
"""
F06_PAGES = f06_page(2, MOVED, {1: 0.0, 2: -0.004}) + f06_page(3, MOVED, {3: -0.0125, 4: -0.009})
F06 = (
    """\
1    A BRACKET                          JANUARY   5, 2026  MSC Nastran  7/13/23   PAGE     1
0                 C A S E    C O N T R O L    E C H O
                   1        SUBCASE 1
                   2          DISPLACEMENT = ALL
1    A BRACKET                          JANUARY   5, 2026  MSC Nastran  7/13/23   PAGE     2
0                                   OLOAD    RESULTANT
  SUBCASE/    LOAD
  DAREA ID    TYPE       T1            T2            T3
0        1     FX    0.000000E+00     ----          ----
               FY       ----      -2.500000E+03     ----
"""
    + F06_PAGES
    + f06_page(4, MOVED, {1: 0.0, 2: -0.002}, subcase=2)
    + f06_page(5, HELD, {1: 2500.0})
    + f06_page(6, HELD, {1: 900.0}, subcase=2)
    + F06_END
)
ENERGYPLUS = "Date/Time,ROOM:Air Temperature [C](Hourly),Heating:Gas [J](Daily) \n" + "".join(
    f" 01/0{day}  {hour:02}:00:00,{18 + hour / 4 + day}" + f",{9 - day}e6" * (hour == 24) + "\n"
    for day in (1, 2)
    for hour in range(1, 25)
)
FLUENT = (
    '"drag-rfile"\n"Time Step" "drag etc.."\n("Time Step" "drag" "flow-time")\n'
    "0 0 0\n1 0.5 0.01\n2 0.25 0.02\n"
)
OPENFAST = (
    "Made on 05-Jan-2026 at 12:00:00\n\nTime\tTwrBsMyt\tPtfmYaw\n(s)\t(kN-m)\tINVALID\n"
    "0.0\t1.5E+03\t0.0E+00\n0.1\t2.5E+03\t0.0E+00\n"
)
LAMMPS = "".join(
    f"""\
Setting up Verlet run ...
  Unit style    : lj
  Current step  : {step}
Per MPI rank memory allocation (min/avg/max) = 3.2 | 3.2 | 3.2 Mbytes
   Step          Temp          Press
{step:10}   1.44          -5.01
{step + 50:10}   {hot}           0.25
Loop time of 0.2 on 1 procs for 50 steps with 4000 atoms

Performance: 1000.5 tau/day, 250.1 timesteps/s
99.8% CPU use with 1 MPI tasks x 1 OpenMP threads

MPI task timing breakdown:
Section |  min time  |  avg time  |  max time  |%varavg| %total
---------------------------------------------------------------
Pair    | 0.15       | 0.15       | 0.15       |   0.0 | 75.00

Nlocal:           4000 ave        4000 max        4000 min
Histogram: 1 0 0 0 0 0 0 0 0 0
Dangerous builds = 0
"""
    for step, hot in [(0, 1.75), (50, 0.95)]
)


def swmm(flooded):
    """`flooded` has the volume of each node that is."""
    table = """\
  Flooding refers to all water that overflows a node, whether it ponds or not.
  ------------------------------------------------------------------
                                 Maximum   Time of Max       Flood
                        Hours       Rate    Occurrence      Volume
  Node                 Flooded       CMS   days hr:min    10^6 ltr
  ------------------------------------------------------------------
""" + "".join(f"  {n:20}    0.35      4.21      0  01:30 {v:11.3f}\n" for n, v in flooded.items())
    return f"""\
  ******************
  Node Depth Summary
  ******************

  J1                      1.10      2.20      0  01:25       7.000


  *********************
  Node Flooding Summary
  *********************

{table if flooded else "  No nodes were flooded."}


  ***********************
  Outfall Loading Summary
  ***********************

  J1                     99.00      1.50      0  01:35      12.000

  Analysis ended on:  Mon Jan  5 12:00:00 2026
  Total elapsed time: < 1 sec"""
