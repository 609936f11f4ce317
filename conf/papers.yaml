# What `simstudy reproduce` runs, and where each numbered figure and table of the papers is found:
# the study that makes it, or the reason that there is none.
- paper: Cugliari & Rolland, Simulation of Multicriteria Data
  studies: [mcda, mcda_real, mcda_timing, mcda_factors]
  numbered:
    Figure 1-7: mcda
    Figure 8-10: mcda_real
    Table 1: It lists the factors and holds no result.
    Table 2: mcda_timing
  findings: {mcda_factors: simstudy.experiments.mcda.findings.fresh_sample_findings}
- paper: Tervonen, van Valkenhoef, Baştürk & Postmus (2013), Hit-And-Run weights
  studies: [har, har_exploratory, har_timing, har_samplers]
  numbered:
    Figure 1-3: har
    Figure 4: har_timing
    Figure 5-7: har
- paper: Jeong, Lee, Kim & Shin (2016), copula-based synthetic populations
  studies: [joint_fitting, joint_variation, joint_patients]
  numbered:
    Figure 1-5: A diagram of the notation or the method, with no result.
    Figure 6-8: joint_fitting
    Figure 9-13: joint_variation
    Figure 14: joint_patients
    Table 1: The input of Tables 2 and 3; its misprint is among the claims.
    Table 2-7: joint_fitting
    Table 8: joint_patients
- paper: Foldnes & Grønneberg (2022), PLSIM
  studies: [plsim, plsim_robustness]
  numbered:
    Figure 1-11: plsim
    Table 1: plsim
- paper: Oakley (2020), elicited copulas
  studies: [elicitation]
  numbered:
    Figure 1-3: elicitation
